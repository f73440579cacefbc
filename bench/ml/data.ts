import { type Random, seededRandom } from '../../lib/base/random.ts';
import { dataFile, normal } from '../data.ts';

/** Seeded inputs for the trainers. Each gives a training file, and a twentieth as many held-out rows from the same rule. */

type Rule = (fixed: Random, random: Random) => () => string;

function trainAndTest(name: string, rows: number, rule: Rule, header?: string): string[] {
  return [rows, rows / 20].map((lines, part) =>
    dataFile(`ml-${name}-${part}`, lines, (fixed) => rule(fixed, seededRandom(part)), header),
  );
}

function listOf<T>(length: number, f: (at: number) => T): T[] {
  return Array.from({ length }, (_, at) => f(at));
}

function flip(margin: number, random: Random): boolean {
  return random() < 1 / (1 + Math.exp(-margin));
}

/** Small numbers are the most common, about as words are. */
function skewed(limit: number, random: Random): number {
  return Math.floor((limit + 1) ** random()) - 1;
}

/** At scale 1, a million CSV rows of a label and 28 numbers, with steps and products in their rule. */
export function tableFiles(scale: number): string[] {
  const rule: Rule = (fixed, random) => {
    const weights = listOf(14, () => normal(fixed));
    return () => {
      const x = listOf(28, () => normal(random));
      const terms = weights.map(
        (weight, at) => weight * (at % 2 ? Math.sign(x[at] - weight / 2) : (x[at] * (1 + x[at + 14])) / 2),
      );
      const margin = terms.reduce((sum, term) => sum + term);
      return `${Number(flip(margin, random))},${x.map((value) => value.toFixed(3))}`;
    };
  };
  return trainAndTest('table', 1e6 * scale, rule, `label,${listOf(28, (at) => `x${at}`)}`);
}

/** At scale 1, 500,000 LIBSVM rows of 5 classes, with 30 of 990 features each. */
export function classFiles(scale: number): string[] {
  return trainAndTest('classes', 5e5 * scale, (fixed, random) => {
    const weights = listOf(5, () => listOf(990, () => normal(fixed) / 2));
    return () => {
      const cells = listOf(30, (field) => [33 * field + skewed(33, random), Math.ceil(1000 * random()) / 1000]);
      const scores = weights.map((own) =>
        cells.reduce((sum, [at, value]) => sum + own[at] * value, -Math.log(-Math.log(random()))),
      );
      return `${scores.indexOf(Math.max(...scores))} ${cells.map(([at, value]) => `${at + 1}:${value}`).join(' ')}`;
    };
  });
}

/** At scale 1, 2 million clicks, with one of 30,000 values in each of 20 fields: as LIBSVM rows, or as Vowpal Wabbit's. */
export function clickFiles(scale: number, format: 'libsvm' | 'vw' = 'libsvm'): string[] {
  return trainAndTest(`clicks-${format}`, 2e6 * scale, (fixed, random) => {
    const weights = listOf(600_000, () => normal(fixed) / 3);
    return () => {
      const indices = listOf(20, (field) => 30_000 * field + skewed(30_000, random));
      const margin = indices.reduce((sum, at) => sum + weights[at], -1);
      const label = flip(margin, random) ? 1 : -1;
      return `${label} ${format === 'vw' ? '| ' : ''}${indices.map((at) => `${at + 1}:1`).join(' ')}`;
    };
  });
}

/** At scale 1, 10 million CSV ratings by 70,000 users of 10,000 items, from five tastes and noise. */
export function ratingFiles(scale: number): string[] {
  const rule: Rule = (fixed, random) => {
    const [users, items] = [7e4 * scale, 1e4 * Math.sqrt(scale)].map((count) =>
      listOf(count, () => listOf(5, () => 0.6 * normal(fixed))),
    );
    return () => {
      const [user, item] = [users, items].map(({ length }) => Math.floor(length * random() ** 2));
      const rating = users[user].reduce((sum, taste, at) => sum + taste * items[item][at], 3 + 0.5 * normal(random));
      return `${user},${item},${rating.toFixed(1)}`;
    };
  };
  return trainAndTest('ratings', 1e7 * scale, rule, 'user,item,rating');
}

const ROLES = 8;

/**
 * At scale 1, 2 million words in sentences of 10, and a file of analogies, "a b c d". A word such as "t3r1" stands
 * among words of theme 3, words of role 1, and others.
 */
export function sentenceFiles(scale: number): string[] {
  const themeCount = Math.max(2, Math.round(200 * scale));
  const sentences = dataFile('ml-sentences', 1000 * themeCount, (random) => () => {
    const [theme, role] = [themeCount, ROLES].map((count) => Math.floor(count * random()));
    const other = (kind: number): string => {
      if (kind < 0.5) return `word${skewed(20_000, random)}`;
      return kind < 0.75 ? `theme${theme}-${skewed(5, random)}` : `role${role}-${skewed(20, random)}`;
    };
    return listOf(10, (at) => (at === 5 ? `t${theme}r${role}` : other(random()))).join(' ');
  });
  const analogies = dataFile(`ml-analogies-${themeCount}`, 200, (random) => () => {
    const [themes, roles] = [themeCount, ROLES].map((count) => {
      const first = Math.floor(count * random());
      return [first, (first + 1 + Math.floor((count - 1) * random())) % count];
    });
    return themes.flatMap((theme) => roles.map((role) => `t${theme}r${role}`)).join(' ');
  });
  return [sentences, analogies];
}
