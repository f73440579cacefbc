import { deepStrictEqual as equal } from 'node:assert';
import { createHash } from 'node:crypto';
import { Socket } from 'node:net';
import path, * as paths from 'node:path';
import { promisify } from 'node:util';
import { dot } from 'kindling';
import { Matrix } from 'ml-matrix';
import { checks } from '../support/checks.ts';
import * as barrel from './forms/barrel.ts';
import common from './forms/common.cjs';
import shifted, { Reexported, scaled as renamed, Scaled, scale, setScale, socket, table } from './forms/settings.ts';

let rate = 1;
const names = new Map();
const weights = new Float64Array(1);
const options = { step: 1 };
const bound = ((own, x) => x * own.step * rate).bind(null, options);
const wait = promisify((value, done) => done(null, value * rate));
const service = { retries: 1, sockets: [new Socket()] };
const [first, second] = [{}, {}];
const nextOf = new WeakMap([
  [first, second],
  [second, 5],
]);
const marked = new WeakSet([second]);
const hashed = (() => {
  const start = createHash('sha1');
  return (text) => start.copy().update(text).digest('hex').slice(0, 4);
})();

class Model {
  #weights = [0];
  #socket = new Socket();
  #lazy;
  train(weight) {
    this.#weights = [weight];
    return this.connect();
  }
  connect() {
    this.#lazy ??= new Socket();
    return this.#lazy.destroyed || this.#socket.destroyed;
  }
  predict(x) {
    return x * this.#weights[0] * rate;
  }
}
const model = new Model();

const rated = (Parent) =>
  class extends Parent {
    rate() {
      return rate;
    }
  };
class Rated extends rated(Object) {}

function Account() {}
Account.prototype.interest = () => rate;

const echo = new Proxy({}, { get: (_, name) => `${String(name)} ${rate}` });

/** What `f` makes of 2 in a task. */
const applied = async (ctx, f) => ctx.parallelize([2], 1).map(f).first();

export default checks({
  async 'default, named, renamed, namespace and re-exported imports see what the driver changed'(ctx) {
    for (const value of [3, 4]) {
      setScale(value);
      table.offset = 10 * value;
      const results = await applied(ctx, (x) => [
        shifted(x),
        renamed(x),
        scale,
        barrel.shifted(x),
        barrel.scale,
        new Scaled(x).value,
      ]);
      equal(results, [12 * value, 2 * value, value, 12 * value, value, 2 * value]);
    }
    equal(await applied(ctx, (x) => Reflect.get(barrel, 'shifted')(x)), 48);
  },
  async 'a CommonJS module of the job'(ctx) {
    common.factor = 5;
    equal([await applied(ctx, common.times), await applied(ctx, () => common.extension('a.txt'))], [10, '.txt']);
  },
  async 'modules and packages that the driver imported on the way'(ctx) {
    const { shout, Shout } = await import('./forms/lazy.ts');
    const { escape: escaped } = await import('node:querystring');
    equal(await applied(ctx, (x) => shout(escaped(` ${x}`))), new Shout('%202'));
  },
  async 'a module that the task imports'(ctx) {
    equal(
      await ctx
        .parallelize(['a'], 1)
        .mapAsync(async (x) => (await import('node:util')).format('%s!', x))
        .collect(),
      ['a!'],
    );
  },
  async "Node's modules, Kindling and packages"(ctx) {
    const [alias, whole, matrix] = [path, paths, new Matrix([[3]])];
    const results = await applied(ctx, (x) => [
      alias.join('a', 'b'),
      whole.sep,
      dot([x], [x]),
      matrix.mmul(new Reexported([[x]])),
    ]);
    equal(results, ['a/b', '/', 4, new Matrix([[6]])]);
    equal(await ctx.parallelize(['a/b.txt'], 1).map(path.basename).first(), 'b.txt');
  },
  async 'module-level data arrives as the driver left it'(ctx) {
    rate = 2;
    names.set(2, 'two');
    weights[0] = 0.5;
    const before = ctx.parallelize([2], 1).map((x) => [rate, names.get(x), weights[0]]);
    rate = 3;
    names.clear();
    equal(
      [await applied(ctx, (x) => [rate, names.has(x)]), await before.first()],
      [
        [3, false],
        [2, 'two', 0.5],
      ],
    );
  },
  async 'so it does through bind, a package and a mixin'(ctx) {
    rate = 5;
    options.step = 10;
    equal(await applied(ctx, bound), 100);
    rate = 6;
    equal(await ctx.parallelize([2], 1).mapAsync(wait).first(), 12);
    rate = 7;
    equal(await applied(ctx, () => new Rated().rate()), 7);
  },
  async 'so it does through a prototype and a proxy'(ctx) {
    rate = 8;
    equal(await applied(ctx, () => new Account().interest()), 8);
    rate = 9;
    equal(await applied(ctx, () => echo.rate), 'rate 9');
  },
  async 'so it does for the methods of cached records'(ctx) {
    const rdd = ctx
      .parallelize([2], 1)
      .map((x) => new Scaled(x))
      .cache();
    await rdd.count();
    setScale(9);
    equal(await rdd.map((each) => each.value).first(), 18);
  },
  async 'each worker builds its own of what cannot travel'(ctx) {
    const alias = socket;
    socket.destroy();
    equal(await applied(ctx, () => [socket.destroyed, alias === socket, barrel.socket === socket, hashed('a')]), [
      false,
      true,
      true,
      hashed('a'),
    ]);
  },
  async 'a weak collection knows the copies of its keys'(ctx) {
    const found = () => [nextOf.get(nextOf.get(first)), marked.has(nextOf.get(first)), marked.has(first)];
    equal(await applied(ctx, found), [5, true, false]);
  },
  async "the data around it is still the driver's"(ctx) {
    service.retries = 4;
    equal(await applied(ctx, () => [service.retries, service.sockets[0] instanceof Socket]), [4, true]);
  },
  async 'so are the private fields of a module-level instance'(ctx) {
    rate = 10;
    model.train(3);
    equal(await applied(ctx, (x) => [model.predict(x), model.connect()]), [60, false]);
  },
});
