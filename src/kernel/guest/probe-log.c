// SPDX-License-Identifier: MIT OR GPL-2.0
/* The trace. It leaves through QEMU's debug port at once, so it has one order and no limit. */
#include <linux/io.h>
#include "probe.h"

#define DEBUG_PORT 0xe9

unsigned long lines_logged;
static struct sample sent[MAX_PAGES];
/* Once the watchdog has ended the holds, several CPUs run at a time. */
static DEFINE_RAW_SPINLOCK(port_lock);

void log_reset(void)
{
	memset(sent, 0, sizeof(sent));
}

void log_line(const char *format, ...)
{
	unsigned long flags;
	char line[96];
	va_list args;
	int length;

	va_start(args, format);
	length = vscnprintf(line, sizeof(line), format, args);
	va_end(args);
	line[length++] = '\n';
	raw_spin_lock_irqsave(&port_lock, flags);
	outsb(DEBUG_PORT, line, length);
	lines_logged++;
	raw_spin_unlock_irqrestore(&port_lock, flags);
}

/* Each byte costs QEMU a system call, so only the samples that changed are sent. */
static void log_samples(void)
{
	unsigned int own_ptls = pages_locked() & ~cpus_ptls_of_others();

	for_each_page(page) {
		struct translation found = translate(page);
		struct sample now = {
			.frame = frame_number(found.pfn),
			.writable = found.writable,
			.data = found.pfn ? *first_word(found.pfn) : 0,
			.ptl = !!(own_ptls & BIT(page)),
			.huge = found.pfn && found.huge,
		};

		tlb_sample(page, &now);
		if (!memcmp(&now, &sent[page], sizeof(now)))
			continue;
		sent[page] = now;
		log_line("%c %u %d %d %d %d %d %d %d", TAG_SAMPLE, page, now.frame, now.writable,
			 now.data, now.ptl, now.cached, now.freed, now.huge);
	}
}

void log_event(enum tag tag, int value)
{
	log_samples();
	log_line("%c %d %d", tag, thread_current(), value);
}

void log_access(enum tag tag, unsigned int page, bool write, int value, unsigned long pfn,
		bool stale, bool freed)
{
	log_samples();
	log_line("%c %d %u %d %d %d %d %d", tag, thread_current(), page, write, value, stale, freed,
		 frame_number(pfn));
}
