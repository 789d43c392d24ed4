import { DONE, Slot } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Movers } from './movers';
import type { Parts, Tuple } from './parts';
import { Place } from './places';
import { Trait, type Sites } from './sites';
import { Trail } from './trail';
import { Words } from './words';

/** Keeps a transaction finite when a thread spins on something that nobody is about to change. */
export const LONGEST = 256;

/** A record is these words, and then each way that its transaction can go. */
export const enum Head {
  /** It is left for its footprint's number. */
  Footprint,
  /** The site of its closing step, and the one at which its tail stopped. */
  Closer,
  Stop,
  Ways,
  Size,
}

/** A way is these words, and then a place and its new part for each change. */
export const enum Way {
  Status,
  /** Its steps, without those of its tail. */
  Steps,
  SameCall,
  SameFrames,
  /** Its index among the `notes`, or -1. */
  Note,
  Changes,
  Size,
}

/** What a way has that is no number. */
interface Notes {
  found: { finding: Finding; steps: number }[];
  limit?: string;
}

/** Runs transactions on the machine, and writes down what they do to a state's parts. */
export class Recorder {
  records = new Words();
  notes: Notes[] = [];
  /** The log of the latest transaction. */
  readonly trail: Trail;
  /** Is there if transactions have tails. */
  readonly movers?: Movers;

  private readonly machine: Machine;
  private readonly findings: Finding[];
  /** A step in the current transaction's tail may be no left mover after all. */
  private doubted = false;

  constructor(
    { machine, findings }: Judged,
    private readonly parts: Parts,
    private readonly sites: Sites,
    tails: boolean,
    private readonly learn: (site: number, trait: Trait) => void,
  ) {
    this.machine = machine;
    this.findings = findings;
    if (tails) this.movers = new Movers(machine, (site) => this.fix(site));
    this.trail = new Trail(machine, parts.places, this.movers);
  }

  forget(): void {
    this.records = new Words();
    this.notes = [];
  }

  /** Runs a thread's transaction in each way that it can go, and says where the record starts. */
  record(tuple: Tuple, thread: number, start: number): number {
    const { machine, parts, trail, records } = this;
    const at = records.extend(Head.Size);
    parts.load(tuple);
    trail.begin(tuple[Place.FramesUsed]);
    trail.touch(parts.places.firstThread + thread, true);
    machine.memory.log = trail;
    this.doubted = false;
    let ways = 0;
    do {
      this.recordChanges(tuple, this.run(at, thread, start, ways++));
      trail.undo();
      parts.reload(thread);
    } while (ways < machine.options && !this.doubted);
    machine.memory.log = null;
    records.data[at + Head.Ways] = ways;
    if (!this.doubted) return at;
    records.length = at;
    return this.record(tuple, thread, start);
  }

  private fix(site: number): void {
    this.doubted ||= !this.sites.has(site, Trait.Fixed);
    this.learn(site, Trait.Fixed);
  }

  /** Runs one way, and says where its record starts. Only a transaction's last step can have a choice. */
  private run(at: number, thread: number, start: number, choice: number): number {
    const { machine, sites, trail, findings, movers, records } = this;
    const { cells } = machine.memory;
    const block = machine.block(thread);
    const call = cells[block + Slot.Call];
    let notes: Notes | undefined;
    let status: Status;
    let steps = 0;
    let inTail = false;
    let site = start;
    for (let left = LONGEST; ;) {
      if (!inTail) trail.beginStep(site);
      movers?.beginStep(thread, inTail ? site : undefined);
      status = machine.step(thread, choice);
      if (status !== Status.Blocked && !inTail) steps++;
      if (findings.length > 0) {
        notes ??= { found: [] };
        for (const finding of findings.splice(0)) notes.found.push({ finding, steps });
      }
      const plain = status === Status.Moved && machine.options === 1;
      const last = !plain || cells[block + Slot.Pc] === DONE || --left === 0;
      if (inTail) {
        if (plain && !this.doubted) sites.assume(site, Trait.Fixed, start);
        else if (!plain) this.fix(site);
      } else if (last || sites.has(site, Trait.Racy)) {
        trail.end();
        records.data[at + Head.Closer] = site;
        inTail = true;
      } else sites.assume(site, Trait.Racy, start);
      if (last || (inTail && !movers)) break;
      site = sites.at(thread, cells[block + Slot.Call], cells[block + Slot.Pc]);
      if (inTail && (this.doubted || sites.has(site, Trait.Fixed))) break;
    }
    if (machine.limit) notes = { found: notes?.found ?? [], limit: machine.limit };
    const way = records.extend(Way.Size);
    const { data } = records;
    data[at + Head.Stop] = site;
    data[way + Way.Status] = status;
    data[way + Way.Steps] = steps;
    data[way + Way.SameCall] = Number(cells[block + Slot.Call] === call);
    data[way + Way.Note] = notes ? this.notes.push(notes) - 1 : -1;
    return way;
  }

  private recordChanges(tuple: Tuple, way: number): void {
    const { parts, records } = this;
    const { touched, isWritten } = this.trail;
    let sameFrames = true;
    const halted = records.data[way + Way.Status] === Status.Halted;
    for (let i = 0; i < touched.length && !halted; i++) {
      const place = touched.data[i];
      if (isWritten[place] === 0 || place === Place.FramesFree) continue;
      const part = parts.read(place);
      if (part === tuple[place]) continue;
      records.push(place);
      records.push(part);
      sameFrames &&=
        place !== Place.FramesUsed && parts.listOf.data[part] === parts.listOf.data[tuple[place]];
    }
    records.data[way + Way.SameFrames] = Number(sameFrames);
    records.data[way + Way.Changes] = (records.length - way - Way.Size) / 2;
  }
}
