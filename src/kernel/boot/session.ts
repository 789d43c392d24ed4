/** Runs plans on a kernel in QEMU. */
import { constants } from 'node:fs';
import { InputError } from '../../lang/errors';
import type { GuestTrace, Plan } from '../protocol';
import { decodeTrace, encodePlan } from '../wire';
import type { GuestImage } from './build';
import { machineArguments, type Machine } from './machine';
import { Qemu, type Reply } from './qemu';
import { permits, type Say } from './tools';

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

/** QEMU was killed, or failed by itself. This says nothing about the kernel. */
export class HostFailure extends Error {
  override readonly name = 'HostFailure';
}

export interface GuestOptions extends Machine {
  /** How long a plan may take before it counts as hung. */
  planSeconds?: number;
}

const PLAN_SECONDS = 30;
const BOOT_SECONDS = 300;
/** Inside another virtual machine, /dev/kvm can exist and yet be unable to run a kernel. */
const KVM_BOOT_SECONDS = 20;

const mayUseKvm = (): boolean =>
  !process.env.MMUFUZZ_NO_KVM && permits('/dev/kvm', constants.R_OK | constants.W_OK);

/** A kernel that boots when it is first needed, and again after a failure. */
export class Guest {
  private qemu?: Qemu;
  private accelerated: boolean;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly image: Pick<GuestImage, 'image' | 'initramfs'>,
    private readonly options: GuestOptions,
    private readonly say: Say,
  ) {
    this.accelerated = !options.nested && mayUseKvm();
  }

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
    const { planSeconds = PLAN_SECONDS } = this.options;
    const attempt = async (): Promise<Reply> => {
      const qemu = this.qemu ?? (await this.boot());
      qemu.send(bytes);
      return qemu.reply(planSeconds);
    };
    try {
      let reply = await attempt();
      // The host can be slow in ways that it does not record, so a hang has to happen twice.
      if (reply.end === 'hung') {
        this.say(
          `The guest was silent for ${planSeconds} s, so the plan runs again on a fresh boot.`,
        );
        await this.close();
        reply = await attempt();
      }
      if (reply.end === 'ready') return decodeTrace(reply.text, plan);
      if ('why' in reply) throw new HostFailure(reply.why);
      const what = reply.end === 'hung' ? `hung for ${planSeconds} s` : 'stopped';
      throw new GuestFailure(`the guest ${what} while running a plan`, reply.log);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  private async boot(): Promise<Qemu> {
    const qemu = new Qemu(this.image, machineArguments(this.options, this.accelerated));
    this.qemu = qemu;
    const reply = await qemu.reply(this.accelerated ? KVM_BOOT_SECONDS : BOOT_SECONDS);
    if (reply.end === 'ready') return qemu;
    if (this.accelerated && reply.end !== 'killed') {
      this.say(
        'The guest did not boot under KVM, so it is emulated. MMUFUZZ_NO_KVM=1 skips the try.',
      );
      this.accelerated = false;
      await qemu.kill();
      return this.boot();
    }
    if ('why' in reply) throw new HostFailure(reply.why);
    // No scenario is to blame for this, and another boot would do no better.
    const what = reply.end === 'hung' ? `hung for ${BOOT_SECONDS} s` : 'stopped';
    throw new InputError(`the guest ${what} while booting. Its console ends:\n${reply.log}`);
  }
}
