/** A cyclic record: each child refers to its parent. */
export function tree(width) {
  const root = { children: [] };
  while (root.children.length < width) root.children.push({ parent: root });
  return root;
}
