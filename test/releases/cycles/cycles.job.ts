import type { Context } from 'kindling';

interface Tree {
  readonly children: { readonly parent: Tree }[];
}

function tree(): Tree {
  const root: Tree = { children: [] };
  while (root.children.length < 20) root.children.push({ parent: root });
  return root;
}

/** Its stage fails until the run is resumed with GO_ON set. */
export default (ctx: Context) =>
  ctx
    .parallelize(Array.from({ length: 8 }, tree), 1)
    .filter((root) => {
      if (!process.env.GO_ON) throw new Error('stopped');
      return root.children.every(({ parent }) => parent === root);
    })
    .count();
