export default async function (ctx) {
  const drawn = ctx.range(20).sample(false, 0.5);
  return [Math.random(), await drawn.map((n) => n + Math.random()).collect()];
}
