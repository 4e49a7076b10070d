// Tells the management API of changes to one of the layer's tables.

export type ChangeType = 'add' | 'change' | 'delete';

export class Changes<Entry> {
  private watchers: readonly ((type: ChangeType, entry: Entry) => void)[] = [];

  /** The watcher runs in the middle of the change: it may look, and nothing more. */
  watch(watcher: (type: ChangeType, entry: Entry) => void): () => void {
    this.watchers = [...this.watchers, watcher];
    return () => (this.watchers = this.watchers.filter((other) => other !== watcher));
  }

  emit(type: ChangeType, entry: Entry): void {
    for (let i = 0; i < this.watchers.length; i++) this.watchers[i](type, entry);
  }
}
