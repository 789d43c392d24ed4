// SPDX-License-Identifier: MIT
/* The guest's init: prepares the system, then runs one plan after another. */
#include <asm/signal.h>
#include <linux/fcntl.h>
#include <linux/mman.h>
#include <linux/reboot.h>
#include <linux/sched.h>
#include "agent.h"

#define THP "/sys/kernel/mm/transparent_hugepage/"

static void mount(const char *type, const char *path)
{
	MUST(mkdir, path, 0755);
	MUST(mount, type, path, type);
}

static void load_module(int file)
{
	MUST(finit_module, file, "");
	SYS(close, file);
}

/* The kernel's own modules are numbered in the order in which they need each other. */
static void load_drivers(void)
{
	for (int number = 0, file;; number++) {
		char name[] = { '0' + number / 10, '0' + number % 10, '.', 'k', 'o', 0 };

		file = SYS(open, name + (number < 10), O_RDONLY);
		if (file < 0)
			return;
		load_module(file);
	}
}

static void load_probe(void)
{
	int file;

	load_module(MUST(open, "/mmufuzz.ko", O_RDONLY));
	file = MUST(open, "/proc/" PROBE_FILE, O_RDWR);
	MUST(mmap, shared, PROBE_MEMORY, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file);
	shared->probe = file;
}

/*
 * A machine as small as this one starts with none of them. khugepaged wakes when it is given its
 * first address space, so it gets this one to scan, and then sleeps for weeks.
 */
static void start_huge_pages(void)
{
	const unsigned long decoy = 0x38000000000UL;

	set_if_present(THP "khugepaged/scan_sleep_millisecs", "2000000000");
	set_if_present(THP "enabled", "madvise");
	set_if_present(THP "defrag", "madvise");
	set_if_present(THP "use_zero_page", "1");
	map_private(decoy, 2 * HALF_PMD, PROT_READ | PROT_WRITE);
	store(decoy, 1);
	SYS(madvise, decoy, 2 * HALF_PMD, MADV_HUGEPAGE);
	MUST(madvise, decoy, 2 * HALF_PMD, MADV_DONTFORK);
	SYS(poll, 0, 0, 100);
}

__attribute__((force_align_arg_pointer)) _Noreturn void _start(void)
{
	const unsigned long first_cpu = 1;

	MUST(sched_setaffinity, 0, sizeof(first_cpu), &first_cpu);
	mount("proc", "/proc");
	mount("sysfs", "/sys");
	/* Nothing but the plan may write a page back. */
	set_if_present("/proc/sys/vm/dirty_writeback_centisecs", "0");
	start_huge_pages();
	load_drivers();
	load_probe();
	disks_start();
	catch_faults();
	set_policy(SCHED_FIFO);
	ksm_start();

	for (int round = 0;; round++) {
		*run = (struct run){};
		if (!plan_fetch(round))
			MUST(reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, LINUX_REBOOT_CMD_RESTART);
		reap(spawn(SIGCHLD, &shared->conductor_stack, conduct, 0));
	}
}
