/** A kernel's options that are set, without `CONFIG_`, and their values. */
export type Config = ReadonlyMap<string, string>;

/** What holds without a `.config`: the x86-64 kernel that the models describe. docs/c.md lists them. */
export const DEFAULT_CONFIG: Config = new Map(
  `64BIT X86 X86_64 SMP MMU NUMA MMU_NOTIFIER HMM_MIRROR SWAP KSM MIGRATION UPROBES USERFAULTFD HUGETLB_PAGE
  TRANSPARENT_HUGEPAGE MEM_SOFT_DIRTY PER_VMA_LOCK PT_RECLAIM KVM_GENERIC_MMU_NOTIFIER ARCH_WANT_BATCHED_UNMAP_TLB_FLUSH`
    .split(/\s+/)
    .map((name) => [name, 'y']),
);

/** A `.config` has its strings in quotes, and an `auto.conf` has not. */
export const unquoted = (value: string): string => value.replace(/^"(.*)"$/, '$1');

export function parseConfig(text: string): Config {
  const settings = [...text.matchAll(/^CONFIG_(\w+)=(.*)$/gm)];
  return new Map(settings.map(([, name, value]) => [name, unquoted(value.trimEnd())]));
}
