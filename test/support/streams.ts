export async function arrayOf(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}
