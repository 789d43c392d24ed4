// Stand-ins for programs and for a kernel's source, so that the host's side is tested in seconds.
import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { writeFiles } from './files';

/** A PATH on which these shell scripts come first. */
export function pathWith(folder: string, scripts: Record<string, string>): string {
  const programs = Object.entries(scripts).map(([name, body]) => [name, `#!/bin/sh\n${body}\n`]);
  return `${writeFiles(folder, Object.fromEntries(programs))}:${process.env.PATH}`;
}

export async function until(holds: () => unknown): Promise<void> {
  for (let tries = 0; !holds(); tries++) {
    if (tries === 6000) throw new Error(`this never held: ${holds}`);
    await setTimeout(50);
  }
}

export function isAlive(pid: number): boolean {
  try {
    return !/^State:\s+Z/m.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

/** It logs each step in the build's `log`. Its Kconfig knows no option whose name has `UNKNOWN`. */
const MAKEFILE = `VERSION = 6
PATCHLEVEL = 12
IMAGE = $(O)/arch/x86/boot/bzImage
tinyconfig:
	echo configure >> $(O)/log; echo CONFIG_NR_CPUS=1 > $(O)/.config
olddefconfig:
	sed -i /UNKNOWN/d $(O)/.config
bzImage: $(IMAGE)
modules:
$(IMAGE): $(O)/main.o $(O)/.config
	mkdir -p $(@D); cat $^ > $@
$(O)/main.o: main.c
	echo compile >> $(O)/log; echo '  CC      main.o'
	sh hook; gcc -E -P main.c -o $@
	echo 'source_main.o := $(CURDIR)/main.c' > $(O)/.main.o.cmd
`;

/** A tree whose image is its preprocessed `main.c` and its config. `hook` runs before the compiler. */
export const fakeTree = (folder: string): string =>
  writeFiles(folder, {
    Makefile: MAKEFILE,
    Kconfig: '',
    'arch/x86/Makefile': '',
    'main.c': 'first\n',
    hook: '',
  });
