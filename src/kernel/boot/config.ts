/** The options that the guest cannot do without. */
import type { Config } from '../../c/config';

/** Without SMP, a spinlock does not record that it is held. */
export const REQUIRED_OPTIONS = [
  ...['X86_64', 'SMP', 'MMU_NOTIFIER', 'KSM', 'ADVISE_SYSCALLS', 'MODULES', 'BLK_DEV_INITRD'],
  ...['BINFMT_ELF', 'SERIAL_8250_CONSOLE', 'PROC_FS', 'PROC_SYSCTL', 'SYSFS', 'SHMEM'],
];
export const FORBIDDEN_OPTIONS = ['MODULE_SIG_FORCE', 'PREEMPT_RT', 'TRIM_UNUSED_KSYMS'];

/** The settings that a kernel would need before it could be the guest, or nothing if it can. */
export function neededChanges(options: Config): string | undefined {
  const builtIn = (name: string): boolean => options.get(name) === 'y';
  const changes = [
    ...REQUIRED_OPTIONS.filter((name) => !builtIn(name)).map((name) => `CONFIG_${name}=y`),
    ...FORBIDDEN_OPTIONS.filter(builtIn).map((name) => `CONFIG_${name}=n`),
  ];
  if (changes.length === 0) return undefined;
  const hint = builtIn('MMU_NOTIFIER') ? '' : ' (CONFIG_KVM selects CONFIG_MMU_NOTIFIER)';
  return changes.join(', ') + hint;
}
