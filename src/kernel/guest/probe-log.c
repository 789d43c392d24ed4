// SPDX-License-Identifier: MIT OR GPL-2.0
/* The trace. It leaves through QEMU's debug port at once, so it has one order and no limit. */
#include <linux/io.h>
#include "probe.h"

#define DEBUG_PORT 0xe9

static struct sample sent[MAX_PAGES];

void log_reset(void)
{
	memset(sent, 0, sizeof(sent));
}

void log_line(const char *format, ...)
{
	char line[96];
	va_list args;
	int length;

	va_start(args, format);
	length = vscnprintf(line, sizeof(line), format, args);
	va_end(args);
	line[length++] = '\n';
	preempt_disable();
	outsb(DEBUG_PORT, line, length);
	preempt_enable();
}

/* Each byte costs QEMU a system call, so only the samples that changed are sent. */
void log_samples(void)
{
	unsigned int page;

	for (page = 0; page < watched.pages; page++) {
		struct sample now = tlb_sample(page);

		if (!memcmp(&now, &sent[page], sizeof(now)))
			continue;
		sent[page] = now;
		log_line("%c %u %d %d %d %d %d %d", TAG_SAMPLE, page, now.frame, now.writable,
			 now.data, now.ptl, now.cached, now.cached_freed);
	}
}

void log_event(enum tag tag, int value)
{
	preempt_disable();
	log_samples();
	log_line("%c %d %d", tag, thread_current(), value);
	preempt_enable();
}
