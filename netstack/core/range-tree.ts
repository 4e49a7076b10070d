// Disjoint ranges of 32-bit serial numbers (RFC 1982) in an AA tree, so that no pattern of
// insertions makes an operation cost more than a logarithm. All must lie within 2^31 of each other.

export interface Range {
  start: number;
  /** One past the last number. */
  end: number;
}

class Node<R> {
  left: Node<R> | null = null;
  right: Node<R> | null = null;
  level = 1;
  constructor(public range: R) {}
}

function skew<R>(node: Node<R>): Node<R> {
  const { left } = node;
  if (left === null || left.level !== node.level) return node;
  node.left = left.right;
  left.right = node;
  return left;
}

function split<R>(node: Node<R>): Node<R> {
  const { right } = node;
  if (right === null || right.right?.level !== node.level) return node;
  node.right = right.left;
  right.left = node;
  right.level++;
  return right;
}

function insert<R extends Range>(node: Node<R> | null, range: R): Node<R> {
  if (node === null) return new Node(range);
  if (((range.start - node.range.start) | 0) < 0) node.left = insert(node.left, range);
  else node.right = insert(node.right, range);
  return split(skew(node));
}

function remove<R extends Range>(node: Node<R> | null, range: R): Node<R> | null {
  if (node === null) return null;
  if (node.range === range) {
    // A node with no right child is a leaf.
    let successor = node.right;
    if (successor === null) return null;
    while (successor.left !== null) successor = successor.left;
    node.range = successor.range;
    node.right = remove(node.right, successor.range);
  } else if (((range.start - node.range.start) | 0) < 0) {
    node.left = remove(node.left, range);
  } else {
    node.right = remove(node.right, range);
  }
  return rebalance(node);
}

function rebalance<R>(node: Node<R>): Node<R> {
  const level = Math.min(node.left?.level ?? 0, node.right?.level ?? 0) + 1;
  if (level < node.level) {
    node.level = level;
    if (node.right !== null && level < node.right.level) node.right.level = level;
  }
  node = skew(node);
  if (node.right !== null) {
    const right = (node.right = skew(node.right));
    if (right.right !== null) right.right = skew(right.right);
  }
  node = split(node);
  if (node.right !== null) node.right = split(node.right);
  return node;
}

/** A range in the tree may be resized in place, as long as it stays apart from the others. */
export class RangeTree<R extends Range> {
  size = 0;
  private root: Node<R> | null = null;

  insert(range: R): void {
    this.root = insert(this.root, range);
    this.size++;
  }

  delete(range: R): void {
    this.root = remove(this.root, range);
    this.size--;
  }

  clear(): void {
    this.root = null;
    this.size = 0;
  }

  /** The range that holds `position`, or else the first one after it. */
  from(position: number): R | null {
    let found = null;
    for (let node = this.root; node !== null;) {
      if (((node.range.end - position) | 0) > 0) {
        found = node.range;
        node = node.left;
      } else {
        node = node.right;
      }
    }
    return found;
  }
}
