/** Runs plans on a kernel in QEMU. */
import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:fs';
import type { Duplex } from 'node:stream';
import { InputError } from '../../lang/errors';
import type { GuestImage } from './build';
import type { GuestTrace, Plan } from '../protocol';
import { findTool, lastLines, permits, type Say } from './tools';
import { decodeTrace, encodePlan, READY } from '../wire';

/** The guest panicked, oopsed or hung. `log` is the end of its console. */
export class GuestFailure extends Error {
  override readonly name = 'GuestFailure';

  constructor(
    message: string,
    readonly log: string,
  ) {
    super(message);
  }
}

const BOOT_SECONDS = 300;
const PLAN_SECONDS = 30;
const LOG_CHARACTERS = 1 << 16;
const LOG_LINES = 100;

/** QEMU's descriptors for the console, the plans and the traces. */
const CHANNELS = { console: 3, plans: 4, traces: 5 };

const KERNEL_ARGUMENTS = [
  // The probe refuses to load without this.
  'mmufuzz_throwaway_guest=1',
  // Any complaint by the kernel is printed, and ends QEMU.
  'console=ttyS0 quiet oops=panic panic=-1 sysctl.kernel.panic_on_warn=1 sysctl.kernel.printk=5',
  // Nothing but the plan may move a page or stop a thread.
  'transparent_hugepage=never sysctl.vm.compaction_proactiveness=0 sysctl.vm.page-cluster=0',
  'sysctl.kernel.sched_rt_runtime_us=-1 zswap.enabled=0',
  // Speed, and a boot that survives a busy host.
  'mitigations=off nokaslr cryptomgr.notests nowatchdog no_timer_check',
].join(' ');

/** Inside another virtual machine, /dev/kvm can exist and yet be unable to run a kernel. */
const KVM_BOOT_SECONDS = 20;
const KVM_FAILURE = /KVM internal error|KVM: entry failed/;

const mayUseKvm = (): boolean =>
  !process.env.MMUFUZZ_NO_KVM && permits('/dev/kvm', constants.R_OK | constants.W_OK);

function qemuArguments({ image, initramfs }: GuestImage, kvm: boolean): string[] {
  return [
    ...`-accel ${kvm ? 'kvm' : 'tcg'} -smp 1 -m 512 -nic none -display none`.split(' '),
    ...'-no-reboot -nodefaults -no-user-config'.split(' '),
    ...['-kernel', image, '-initrd', initramfs, '-append', KERNEL_ARGUMENTS],
    ...Object.entries(CHANNELS).flatMap(([id, fd]) => ['-chardev', `socket,id=${id},fd=${fd}`]),
    ...'-serial chardev:console -serial chardev:plans -device isa-debugcon,chardev=traces'.split(
      ' ',
    ),
  ];
}

/** One boot. */
class Qemu {
  private readonly process: ChildProcess;
  private readonly closed: Promise<void>;
  private ended = false;
  private log = '';
  private received = '';
  private changed = (): void => {};

  constructor(image: GuestImage, kvm: boolean) {
    // setpriv ends QEMU when we die, however we die. `detached` keeps Ctrl-C from reaching it.
    const command = [findTool('qemu-system-x86_64'), ...qemuArguments(image, kvm)];
    this.process = spawn(findTool('setpriv'), ['--pdeathsig', 'KILL', ...command], {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
    });
    const record = (text: unknown): void => {
      this.log = `${this.log}${text}`.slice(-LOG_CHARACTERS);
      // QEMU would pause, and wait for a debugger.
      if (KVM_FAILURE.test(this.log)) void this.kill();
    };
    this.process.on('error', record).stderr?.on('data', record);
    // A channel breaks only when QEMU ends, which is reported by itself.
    for (const fd of Object.values(CHANNELS)) this.channel(fd).on('error', () => {});
    this.channel(CHANNELS.console).on('data', record);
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
    this.channel(CHANNELS.plans).write(plan);
  }

  /** All that the guest says until it is ready for a plan. */
  async reply(activity: string, seconds: number): Promise<string> {
    const ready = (): boolean => this.received.endsWith(READY);
    await new Promise<void>((done) => {
      const timer = setTimeout(done, seconds * 1000);
      this.changed = () => {
        if (!ready() && !this.ended) return;
        clearTimeout(timer);
        done();
      };
      this.changed();
    });
    if (!ready()) {
      const what = this.ended ? 'stopped' : `hung for ${seconds} s`;
      throw new GuestFailure(`the guest ${what} while ${activity}`, lastLines(this.log, LOG_LINES));
    }
    const text = this.received.slice(0, -READY.length);
    this.received = '';
    return text;
  }

  kill(): Promise<void> {
    this.process.kill('SIGKILL');
    return this.closed;
  }
}

/** A kernel that boots when it is first needed, and again after a failure. */
export class Guest {
  private qemu?: Qemu;
  private kvm = mayUseKvm();
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly image: GuestImage,
    private readonly say: Say,
  ) {}

  /** Plans run one at a time, in the order given. */
  run(plan: Plan): Promise<GuestTrace> {
    const trace = this.queue.then(() => this.runNow(plan));
    this.queue = trace.catch(() => {});
    return trace;
  }

  /** Ends QEMU. A plan that is running fails. */
  async close(): Promise<void> {
    const { qemu } = this;
    this.qemu = undefined;
    await qemu?.kill();
  }

  private async runNow(plan: Plan): Promise<GuestTrace> {
    const bytes = encodePlan(plan);
    try {
      const qemu = this.qemu ?? (await this.boot());
      qemu.send(bytes);
      return decodeTrace(await qemu.reply('running a plan', PLAN_SECONDS), plan);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  private async boot(): Promise<Qemu> {
    const qemu = (this.qemu = new Qemu(this.image, this.kvm));
    try {
      await qemu.reply('booting', this.kvm ? KVM_BOOT_SECONDS : BOOT_SECONDS);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      // No scenario is to blame for this, and another boot would do no better.
      if (!this.kvm) throw new InputError(`${error.message}. Its console ends:\n${error.log}`);
      this.say(
        'The guest did not boot under KVM, so it is emulated. MMUFUZZ_NO_KVM=1 skips the try.',
      );
      this.kvm = false;
      await qemu.kill();
      return this.boot();
    }
    return qemu;
  }
}
