import { STOPS, type Stop } from '../corpus/turns';
import type { Scenario } from '../lang/resolve/scenario';
import type { GuestImage } from './boot/build';
import { FILE_STATES, THP_STATES } from './protocol';

/** Operations and states that cannot be run, each with what it would need. */
export type Lacks = Record<string, string>;

/** A booted guest, as far as it bears on what can be run and how it is judged. */
export interface Setup {
  release: string;
  /** Set if the kernel is Debian's, so that an entry can fetch it again. */
  debian?: '6.1' | '6.12';
  cpus: number;
  /** The device is a KVM guest. */
  kvm: boolean;
  /** A kernel for fewer than four CPUs has one lock for all page tables of an address space. */
  ptl: Scenario['ptl'];
  lacks: Lacks;
  stops: readonly Stop[];
}

const FILE_OPS = ['writeback', 'truncate', 'invalidate_cache', 'file_write'];
const RECLAIM = ['reclaim', 'reclaim_batched'];
/** These are in the probe's own callbacks and calls. The others need a kprobe. */
const OWN_STOPS: Stop[] = ['start', 'end', 'return', 'notify', 'taken'];

export function setupOf(
  { release, option, ramDisk, files }: GuestImage,
  choices: Pick<Setup, 'debian' | 'cpus' | 'kvm'>,
): Setup {
  const has = (name: string): boolean => option(name) === 'y';
  const needs = (name: string, names: string[]): [string, boolean, string[]] => [
    `CONFIG_${name}`,
    has(name),
    names,
  ];
  const all: [string, boolean, string[]][] = [
    needs('KPROBES', [...RECLAIM, 'migrate', 'split_huge']),
    needs('USERFAULTFD', ['uffd_protect', 'uffd_unprotect', 'registered']),
    needs('MIGRATION', ['migrate']),
    needs('MEM_SOFT_DIRTY', ['clear_refs']),
    needs('PROC_PAGE_MONITOR', ['clear_refs']),
    needs('TRANSPARENT_HUGEPAGE', [...THP_STATES, 'collapse', 'split_huge']),
    needs('HUGETLBFS', ['hugetlb', 'hugetlb_cow', 'shared_hugetlb']),
    [
      'CONFIG_SWAP and CONFIG_BLK_DEV_RAM',
      ramDisk && has('SWAP'),
      [...RECLAIM, 'madvise_pageout', 'swapped'],
    ],
    ['CONFIG_BLK_DEV_RAM, CONFIG_EXT4_FS and mke2fs', files, [...FILE_STATES, ...FILE_OPS]],
    ['--cpus 2 or more', choices.cpus > 1, ['reclaim_batched']],
  ];
  const splitFrom = option('SPLIT_PTLOCK_CPUS');
  const sharedPtl =
    splitFrom === undefined
      ? !has('SPLIT_PTE_PTLOCKS')
      : Number(option('NR_CPUS')) < Number(splitFrom);
  if (sharedPtl) all.push(['CONFIG_NR_CPUS of 4 or more', false, ['shared_hugetlb']]);
  return {
    ...choices,
    release,
    ptl: sharedPtl ? 'shared' : 'split',
    lacks: Object.fromEntries(
      all.flatMap(([need, met, names]) => (met ? [] : names.map((name) => [name, need]))),
    ),
    stops: has('KPROBES') ? STOPS : OWN_STOPS,
  };
}
