import { seededRandom } from '../../lib/base/random.ts';

/** Seeded data with a planted rule, for the trainers' quality. */

function normalFrom(random) {
  return () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

const listOf = (length, f) => Array.from({ length }, (_, at) => f(at));
const sigmoid = (margin) => 1 / (1 + Math.exp(-margin));

/** The first fifth is held out. */
export function split(records) {
  const cut = Math.floor(records.length / 5);
  return [records.slice(cut), records.slice(0, cut)];
}

/** A rule that no line can draw, and in which a missing third feature speaks for label 1. `chance` is the true one. */
export function curvedPoints(rows) {
  const random = seededRandom(11);
  const normal = normalFrom(random);
  return listOf(rows, () => {
    const features = [normal(), normal(), random() < 0.2 ? Number.NaN : normal(), random() < 0.7 ? 0 : normal()];
    const margin = 3 * Math.sign(features[0] * features[1]) + (Number.isNaN(features[2]) ? 2 : -0.5) + features[3];
    return { label: Number(random() < sigmoid(margin)), features, chance: sigmoid(margin), margin };
  });
}

/** Three classes round three centres, of unequal sizes. */
export function classPoints(rows) {
  const random = seededRandom(12);
  const normal = normalFrom(random);
  const centers = { ash: [0, 0, 100], elm: [3, 0, 100], oak: [0, 3, 103] };
  return listOf(rows, () => {
    const label = ['ash', 'ash', 'elm', 'oak'][Math.floor(4 * random())];
    return { label, features: centers[label].map((value) => value + normal()) };
  });
}

/** One of 20 features in each of 6 fields. Only the first 3 fields matter. */
export function clickPoints(rows, indexOf = (at) => at) {
  const random = seededRandom(13);
  const weights = listOf(60, normalFrom(random));
  return listOf(rows, () => {
    const indices = listOf(6, (field) => 20 * field + Math.floor(20 * random()));
    const chance = sigmoid(indices.reduce((sum, index) => sum + (weights[index] ?? 0), -1));
    return {
      label: Number(random() < chance),
      features: { indices: indices.map(indexOf), values: indices.map(() => 1) },
      chance,
    };
  });
}

/** One of 30 features in each of 2 fields. The label is 1 when their signs agree, so neither tells anything alone. */
export function interactionPoints(rows, indexOf = (at) => at) {
  const random = seededRandom(14);
  return listOf(rows, () => {
    const indices = [Math.floor(30 * random()), 30 + Math.floor(30 * random())];
    const agree = indices[0] % 2 === indices[1] % 2;
    return { label: Number(agree === random() < 0.95), features: { indices: indices.map(indexOf), values: [1, 1] } };
  });
}

/** Ratings about 3, from a bias and three tastes for each user and item, with noise of 0.3. */
export function plantedRatings(count, users = 300, items = 100) {
  const random = seededRandom(15);
  const normal = normalFrom(random);
  const [userTastes, itemTastes] = [users, items].map((length) =>
    listOf(length, () => listOf(4, () => 0.6 * normal())),
  );
  return listOf(count, () => {
    const [user, item] = [users, items].map((length) => Math.floor(length * random()));
    const [[userBias, ...likes], [itemBias, ...traits]] = [userTastes[user], itemTastes[item]];
    const taste = likes.reduce((sum, like, at) => sum + like * traits[at], 0);
    return [user, item, Math.fround(3 + (userBias + itemBias) / 2 + taste + 0.3 * normal())];
  });
}

/** Plays. A user's are mostly of the items whose number leaves the same remainder by 5. */
export function plantedPlays(count, users = 200, items = 100) {
  const random = seededRandom(16);
  const plays = new Map();
  for (let at = 0; at < count; at++) {
    const user = Math.floor(users * random());
    const item = random() < 0.9 ? 5 * Math.floor((items / 5) * random()) + (user % 5) : Math.floor(items * random());
    plays.set(`${user} ${item}`, [user, item, 1 + Math.floor(3 * random())]);
  }
  return [...plays.values()];
}

const [THEMES, ROLES] = [30, 4];

/** Each sentence has a word such as "t3r1", among words of theme 3, words of role 1, and others. */
export function analogySentences(count) {
  const random = seededRandom(17);
  const below = (limit) => Math.floor(random() * limit);
  return listOf(count, () => {
    const [theme, role] = [below(THEMES), below(ROLES)];
    const other = () =>
      [`theme${theme}-${below(4)}`, `role${role}-${below(8)}`, `filler${below(1 + below(300))}`][below(3)];
    return listOf(7, (at) => (at === 3 ? `t${theme}r${role}` : other()));
  });
}

/** a is to b as c is to d. */
export const ANALOGIES = listOf(THEMES * ROLES, (at) => {
  const [theme, role] = [at % THEMES, Math.floor(at / THEMES)];
  const [otherTheme, otherRole] = [(theme + 7) % THEMES, (role + 1) % ROLES];
  return [`t${theme}r${role}`, `t${theme}r${otherRole}`, `t${otherTheme}r${role}`, `t${otherTheme}r${otherRole}`];
});

/** The share of the analogies that the nearest word to b - a + c solves, on unit vectors. */
export function analogyAccuracy(predictor) {
  const solved = ANALOGIES.filter((words) => {
    const [a, b, c] = words
      .map((word) => predictor.predict(word))
      .map((vector) => vector.map((value) => value / Math.hypot(...vector)));
    const nearest = predictor.similar(
      b.map((value, at) => value - a[at] + c[at]),
      4,
    );
    return nearest.find(([word]) => !words.slice(0, 3).includes(word))[0] === words[3];
  });
  return solved.length / ANALOGIES.length;
}
