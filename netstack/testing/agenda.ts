// Things that are due at some time: earliest first, and in the order of their adding when times tie.

export class Agenda<Entry extends { readonly due: number }> {
  private readonly entries: Entry[] = [];

  /** When the first entry is due; Infinity if there is none. */
  get next(): number {
    return this.entries.length === 0 ? Infinity : this.entries[0].due;
  }

  add(entry: Entry): void {
    const index = this.after(entry.due);
    if (index === this.entries.length) this.entries.push(entry);
    else this.entries.splice(index, 0, entry);
  }

  delete(entry: Entry): void {
    const index = this.entries.lastIndexOf(entry, this.after(entry.due) - 1);
    if (index >= 0) this.entries.splice(index, 1);
  }

  /** Takes out the first entry, if it is due by `time`. */
  take(time: number): Entry | undefined {
    return this.next <= time ? this.entries.shift() : undefined;
  }

  /** The index of the first entry that is due later than `time`. */
  private after(time: number): number {
    let low = 0;
    for (let high = this.entries.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.entries[middle].due <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
