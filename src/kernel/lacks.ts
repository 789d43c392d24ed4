import type { GuestImage } from './boot/build';

/** The operations and states that a kernel cannot do, each with what it would need. */
export type Lacks = Record<string, string>;

export function lacking({ option, ramDisk }: GuestImage): Lacks {
  const builtIn = (name: string): boolean => option(name) === 'y';
  const swap = ramDisk && builtIn('SWAP');
  const needs: [string, boolean, string[]][] = [
    ['CONFIG_KPROBES', builtIn('KPROBES'), ['reclaim']],
    ['CONFIG_SWAP and CONFIG_BLK_DEV_RAM', swap, ['reclaim', 'madvise_pageout', 'swapped']],
    [
      'CONFIG_USERFAULTFD',
      builtIn('USERFAULTFD'),
      ['uffd_protect', 'uffd_unprotect', 'registered'],
    ],
  ];
  return Object.fromEntries(
    needs.flatMap(([need, met, names]) => (met ? [] : names.map((name) => [name, need]))),
  );
}
