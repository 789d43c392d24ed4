// SPDX-License-Identifier: MIT
/* Plans arrive on the second serial port. The host has checked each against the limits. */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <linux/fcntl.h>
#include <linux/major.h>
#include <linux/stat.h>
#include "agent.h"

static void receive(void *start, long size)
{
	for (long done = 0; done < size;)
		done += MUST(read, shared->port, (char *)start + done, size - done);
}

static void open_port(void)
{
	struct termios raw = { .c_cflag = B115200 | CS8 | CREAD | CLOCAL, .c_cc[VMIN] = 1 };

	MUST(mknod, "/plans", S_IFCHR | 0600, DEVICE(TTY_MAJOR, 65));
	shared->port = MUST(open, "/plans", O_RDONLY | O_NOCTTY);
	MUST(ioctl, shared->port, TCSETS, &raw);
}

bool plan_fetch(int round)
{
	struct plan *next = &run->plan;

	if (round == 0)
		open_port();
	probe(PROBE_SAY, TAG_READY, 0);
	receive(next, __builtin_offsetof(struct plan, pages));
	receive(next->pages, next->page_count * sizeof(next->pages[0]));
	for (int id = 0; id < next->thread_count; id++) {
		struct script *script = &next->threads[id];

		receive(script, __builtin_offsetof(struct script, calls));
		receive(script->calls, script->call_count * sizeof(script->calls[0]));
	}
	receive(next->turns, next->turn_count * sizeof(next->turns[0]));
	return true;
}
