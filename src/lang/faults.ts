import { SourceError, type Fault } from './errors';
import type { Position } from './syntax/source';

const MOST_FAULTS = 50;

/**
 * Gathers the errors of a model, so that one run reports them all. Compiling goes on without what was
 * faulty, and an error that may only follow from that is left out.
 */
export class Faults {
  private readonly found: Fault[] = [];
  private readonly lostNames = new Set<string | undefined>();
  private readonly lostParts: { at: Position; end: number }[] = [];

  /** @param most It throws as soon as it has so many. */
  constructor(private readonly most = MOST_FAULTS) {}

  get any(): boolean {
    return this.found.length > 0;
  }

  /** @param about The name whose definition, or whose use, is missing or does not fit. */
  add(at: Position, message: string, about?: string): void {
    const isSame = (other: Fault): boolean =>
      other.at.source === at.source && other.at.offset === at.offset;
    const isInLostPart = this.lostParts.some(
      (part) => part.at.source === at.source && part.at.offset <= at.offset && at.offset < part.end,
    );
    if (this.isLost(about) || isInLostPart || this.found.some(isSame)) return;
    if (this.found.push({ at, message }) >= this.most) this.refuse();
  }

  /** Says that text which has these names has been left out. */
  lose(names: Iterable<string>): void {
    for (const name of names) this.lostNames.add(name);
  }

  /** Says that the text from a position up to an offset is no longer as the user wrote it. */
  losePart(at: Position, end: number): void {
    this.lostParts.push({ at, end });
  }

  isLost(name: string | undefined): boolean {
    return this.lostNames.has(name);
  }

  /** Runs something that may `fail`. If it does, `lost` is left out. */
  attempt<T>(action: () => T, lost: () => string[] = () => []): T | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof SourceError) || this.found.length >= this.most) throw error;
      for (const { at, message, about } of error.faults) this.add(at, message, about);
      this.lose(lost());
      return undefined;
    }
  }

  /** Throws all that there are, file by file. */
  refuse(isCut = this.most > 1 && this.found.length >= this.most): void {
    const sources = this.found.map(({ at }) => at.source);
    const rank = ({ at }: Fault): number => sources.indexOf(at.source);
    const sorted = this.found.toSorted((a, b) => rank(a) - rank(b) || a.at.offset - b.at.offset);
    if (this.any) throw new SourceError(sorted, isCut);
  }
}

/** For text that has compiled before, or is not a model's file: the first error is thrown. */
export const firstFault = (): Faults => new Faults(1);

/** Gives what `action` makes of a model, or throws every error that it has found. */
export function gathering<T>(action: (faults: Faults) => T): T {
  const faults = new Faults();
  try {
    const result = faults.attempt(() => action(faults));
    faults.refuse();
    return result!;
  } catch (error) {
    // Whatever stops the work on a faulty model, the errors so far are the ones to mend first.
    faults.refuse();
    throw error;
  }
}
