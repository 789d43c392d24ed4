/** One boot of the guest. */
import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:os';
import type { Duplex } from 'node:stream';
import { READY } from '../wire';
import type { GuestImage } from './build';
import { afterRunning } from './stopwatch';
import { findTool, lastLines } from './tools';

/** What came of waiting for the guest. */
export type Reply =
  /** `text` is all that it said until it was ready for a plan. */
  | { end: 'ready'; text: string }
  /** The kernel complained or reset the machine, or else it was silent for too long. */
  | { end: 'crashed' | 'hung'; log: string }
  /** QEMU was ended from outside, or by a fault of its own. */
  | { end: 'killed' | 'broke'; why: string };

const LOG_CHARACTERS = 1 << 16;
const LOG_LINES = 100;
const ERROR_LINES = 5;

/** QEMU's descriptors for the console, the plans and the traces. */
const CHANNELS = { console: 3, plans: 4, traces: 5 };

const CHANNEL_ARGUMENTS = [
  ...Object.entries(CHANNELS).flatMap(([id, fd]) => ['-chardev', `socket,id=${id},fd=${fd}`]),
  ...['-serial', 'chardev:console', '-serial', 'chardev:plans'],
  ...['-device', 'isa-debugcon,chardev=traces'],
];

const COMPLAINT = /Kernel panic - |\bOops: |\bBUG: |kernel BUG at |WARNING: CPU: /;
const KVM_FAILURE = /^.*(KVM internal error|KVM: entry failed|kvm run failed).*$/m;
const OWN_SIGNALS = ['SIGABRT', 'SIGSEGV', 'SIGBUS', 'SIGILL', 'SIGFPE', 'SIGTRAP'];

export class Qemu {
  private readonly process: ChildProcess;
  private readonly closed: Promise<void>;
  private ended = false;
  private console = '';
  /** The console since the last plan was sent. An older complaint is none about this plan. */
  private recent = '';
  private errors = '';
  private received = '';
  private changed = (): void => {};

  constructor({ image, initramfs }: Pick<GuestImage, 'image' | 'initramfs'>, machine: string[]) {
    const args = [...machine, '-kernel', image, '-initrd', initramfs, ...CHANNEL_ARGUMENTS];
    // setpriv ends QEMU when we die, however we die. `detached` keeps Ctrl-C from reaching it.
    const command = ['--pdeathsig', 'KILL', findTool('qemu-system-x86_64'), ...args];
    this.process = spawn(findTool('setpriv'), command, {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
    });
    const complain = (text: unknown): void => {
      this.errors = `${this.errors}${text}`.slice(-LOG_CHARACTERS);
      // QEMU would pause, and wait for a debugger.
      if (KVM_FAILURE.test(this.errors)) void this.kill();
    };
    this.process.on('error', complain).stderr?.on('data', complain);
    // A channel breaks only when QEMU ends, which is reported by itself.
    for (const fd of Object.values(CHANNELS)) this.channel(fd).on('error', () => {});
    this.channel(CHANNELS.console).on('data', (data: Buffer) => {
      this.console = `${this.console}${data}`.slice(-LOG_CHARACTERS);
      this.recent = `${this.recent}${data}`.slice(-LOG_CHARACTERS);
    });
    this.channel(CHANNELS.plans).resume();
    this.channel(CHANNELS.traces).on('data', (data: Buffer) => {
      this.received += data.toString('latin1');
      this.changed();
    });
    this.closed = new Promise((done) => {
      this.process.on('close', () => {
        this.ended = true;
        this.changed();
        done();
      });
    });
  }

  private channel(fd: number): Duplex {
    return this.process.stdio.at(fd) as Duplex;
  }

  send(plan: Buffer): void {
    this.recent = '';
    this.channel(CHANNELS.plans).write(plan);
  }

  /** Waits for as long as it takes QEMU to get so many seconds from the host. */
  async reply(seconds: number): Promise<Reply> {
    const ready = (): boolean => this.received.endsWith(READY);
    let cancel = (): void => {};
    await new Promise<void>((done) => {
      cancel = afterRunning(this.process.pid ?? 0, seconds, done);
      this.changed = () => (ready() || this.ended) && done();
      this.changed();
    });
    cancel();
    if (!ready()) return this.failure();
    const text = this.received.slice(0, -READY.length);
    this.received = '';
    return { end: 'ready', text };
  }

  private failure(): Reply {
    const log = lastLines(this.console, LOG_LINES);
    if (COMPLAINT.test(this.recent)) return { end: 'crashed', log };
    const kvm = KVM_FAILURE.exec(this.errors);
    if (kvm) return { end: 'broke', why: `QEMU failed: ${kvm[0]}` };
    if (!this.ended) return { end: 'hung', log };

    // QEMU catches some signals, and then exits as it does when the guest resets.
    const caught = Number(/terminating on signal (\d+)/.exec(this.errors)?.[1]);
    const { exitCode, signalCode } = this.process;
    const signal =
      signalCode ?? Object.entries(constants.signals).find(([, n]) => n === caught)?.[0];
    if (signal && !OWN_SIGNALS.includes(signal))
      return { end: 'killed', why: `QEMU was killed by ${signal}` };
    if (exitCode === 0) return { end: 'crashed', log };
    const said = this.errors && `: ${lastLines(this.errors, ERROR_LINES)}`;
    return { end: 'broke', why: `QEMU failed with ${signal ?? `exit code ${exitCode}`}${said}` };
  }

  kill(): Promise<void> {
    this.process.kill('SIGKILL');
    return this.closed;
  }
}
