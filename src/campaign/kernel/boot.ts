import { buildGuest, type GuestImage } from '../../kernel/boot/build';
import { fetchDebian } from '../../kernel/boot/debian';
import type { KernelFiles } from '../../kernel/boot/files';
import { Guest } from '../../kernel/boot/session';
import type { Say } from '../../kernel/boot/tools';
import { setupOf, type Setup } from '../../kernel/setup';
import { InputError } from '../../lang/errors';

/** One for the conductor and for stale accesses, and two for threads that are held under a spinlock. */
export const DEFAULT_CPUS = 3;

/** The model of each generation of notifiers. */
export const STOCK_MODELS = {
  invalidate_range: 'linux-6.1',
  arch_invalidate_secondary_tlbs: 'linux-6.12',
};

export interface Booted {
  guest: Guest;
  image: GuestImage;
  setup: Setup;
}

/** Builds a guest for a kernel, and sees that it has ended once the work has. */
export async function withKernel<T>(
  kernel: NonNullable<Setup['debian']> | KernelFiles,
  machine: { cpus?: number; kvm: boolean },
  say: Say,
  work: (booted: Booted) => Promise<T>,
): Promise<T> {
  const debian = typeof kernel === 'string' ? kernel : undefined;
  const files = typeof kernel === 'string' ? await fetchDebian(kernel, say) : kernel;
  const { kvm } = machine;
  const image = await buildGuest(files, { kvm }, say);
  const most = Number(image.option('NR_CPUS'));
  const cpus = machine.cpus ?? Math.min(DEFAULT_CPUS, most);
  if (cpus > most)
    throw new InputError(
      `Linux ${image.release} has CONFIG_NR_CPUS=${most}, so it cannot use ${cpus} CPUs`,
    );
  const guest = new Guest(image, { cpus, nested: kvm }, say);
  try {
    return await work({ guest, image, setup: setupOf(image, { debian, cpus, kvm }) });
  } finally {
    await guest.close();
  }
}
