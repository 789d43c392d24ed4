// SPDX-License-Identifier: MIT
/* Drives ksmd one full scan at a time. Between scans it sleeps for weeks. */
#include <asm/signal.h>
#include <linux/fcntl.h>
#include <linux/mman.h>
#include "agent.h"

#define KSM "/sys/kernel/mm/ksm/"
#define PARTNERS 0x30000000000UL
#define MAX_LOOKS 100
#define MAX_SCANS 4

static void put(int file, const char *text)
{
	MUST(pwrite64, file, text, length_of(text), 0);
}

static int number_in(const char *path)
{
	char text[16] = "";
	int file = MUST(open, path, O_RDONLY), count = 0;

	MUST(read, file, text, sizeof(text) - 1);
	SYS(close, file);
	for (char *digit = text; *digit >= '0'; digit++)
		count = count * 10 + *digit - '0';
	return count;
}

static void scan(void)
{
	int before = number_in(KSM "full_scans"), looks = 0;

	/* A change in the length of its sleep wakes ksmd. */
	put(shared->ksm.sleep, shared->ksm.scans++ % 2 ? "2000000001" : "2000000000");
	/*
	 * It runs next and takes ksm_thread_mutex, which a write to `run` then waits for. After it has
	 * given way it is on another CPU, where it may be late, or may have missed the change.
	 */
	do {
		__builtin_ia32_pause();
		SYS(sched_yield, 0);
		put(shared->ksm.run, "1");
	} while (number_in(KSM "full_scans") == before && ++looks < MAX_LOOKS);
}

void ksm_merge(void)
{
	for (int i = 0; i < shared->ksm.scans_to_merge; i++)
		scan();
}

static int scans_until_sharing(int pages)
{
	for (int scans = 1; scans <= MAX_SCANS; scans++) {
		scan();
		if (number_in(KSM "pages_sharing") == pages)
			return scans;
	}
	die("KSM does not merge; pages sharing", number_in(KSM "pages_sharing"));
}

/* Keeps a stable page of each value, in a process that no scenario touches. */
static void keep_partners(long unused)
{
	const int pages = 2 * GUEST_VALUES;
	const unsigned long size = (pages + 1) * PAGE_SIZE;

	(void)unused;
	map_private(PARTNERS, size, PROT_READ | PROT_WRITE);
	for (int page = 0; page < pages; page++)
		store(PARTNERS + page * PAGE_SIZE, page % GUEST_VALUES);
	MUST(madvise, PARTNERS, size, MADV_MERGEABLE);
	scans_until_sharing(GUEST_VALUES);

	/* Some kernels look for a stable partner only once a page's checksum has held still. */
	store(PARTNERS + pages * PAGE_SIZE, 1);
	post(&shared->ksm.scans_to_merge, scans_until_sharing(GUEST_VALUES + 1));
	for (;;)
		SYS(pause, 0);
}

void ksm_start(void)
{
	set_if_present(KSM "use_zero_pages", "0");
	set_if_present(KSM "smart_scan", "0");
	shared->ksm.run = MUST(open, KSM "run", O_WRONLY);
	shared->ksm.sleep = MUST(open, KSM "sleep_millisecs", O_WRONLY);
	spawn(SIGCHLD, &shared->keeper_stack, keep_partners, 0);
	wait_while(&shared->ksm.scans_to_merge, 0);
}
