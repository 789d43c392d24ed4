/** The virtual machine that the guest runs on. */

export interface Machine {
  cpus: number;
  /** The guest runs KVM. It is then emulated, so that its CPU is AMD's whatever the host's is. */
  nested: boolean;
}

const KERNEL_ARGUMENTS = [
  // The probe refuses to load without this.
  'mmufuzz_throwaway_guest=1',
  // Any complaint by the kernel is printed, and ends QEMU.
  'console=ttyS0 quiet oops=panic panic=-1 sysctl.kernel.panic_on_warn=1 sysctl.kernel.printk=5',
  // Nothing but the plan may move a page or stop a thread.
  'transparent_hugepage=madvise sysctl.vm.compaction_proactiveness=0 sysctl.vm.page-cluster=0',
  'sysctl.kernel.sched_rt_runtime_us=-1 zswap.enabled=0 hugepages=6',
  // A CPU may be held for long, and the host may be busy or suspended.
  'rcupdate.rcu_cpu_stall_suppress=1 tsc=reliable nowatchdog no_timer_check',
  // Speed.
  'mitigations=off nokaslr cryptomgr.notests rcupdate.rcu_expedited=1',
].join(' ');

/**
 * QEMU's arguments, apart from the kernel, the initramfs and the channels.
 *
 * @param accelerated Use the host's KVM, unless the machine is nested.
 */
export function machineArguments({ cpus, nested }: Machine, accelerated = false): string[] {
  return [
    ...['-accel', accelerated && !nested ? 'kvm' : 'tcg,thread=single'],
    ...(nested ? ['-cpu', 'qemu64,+svm,+npt'] : []),
    ...['-smp', `${cpus}`, '-m', '512', '-nic', 'none', '-display', 'none'],
    ...['-no-reboot', '-nodefaults', '-no-user-config', '-append', KERNEL_ARGUMENTS],
  ];
}
