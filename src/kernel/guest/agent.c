// SPDX-License-Identifier: MIT
/* The guest's init: prepares the system, then runs each plan that arrives on the second port. */
#include <asm/ioctls.h>
#include <asm/signal.h>
#include <asm/termbits.h>
#include <linux/fcntl.h>
#include <linux/major.h>
#include <linux/mman.h>
#include <linux/sched.h>
#include <linux/stat.h>
#include "agent.h"

#define DEVICE(major, minor) ((major) << 8 | (minor))
#define SWAP_PAGES 1024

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

/* Swaps to a RAM disk, if there is one. Its I/O is synchronous, so no interrupt affects a run. */
static void start_swap(void)
{
	/* The version and the last page, as in union swap_header. */
	const unsigned int header[] = { 1, SWAP_PAGES - 1 };
	const char magic[] = "SWAPSPACE2";
	char name[] = "/0.ko";
	int driver, disk;

	for (; (driver = SYS(open, name, O_RDONLY)) >= 0; name[1]++)
		load_module(driver);
	MUST(mknod, "/swap", S_IFBLK | 0600, DEVICE(RAMDISK_MAJOR, 0));
	disk = SYS(open, "/swap", O_WRONLY);
	if (disk < 0)
		return;
	MUST(pwrite64, disk, header, sizeof(header), 1024);
	MUST(pwrite64, disk, magic, length_of(magic), PAGE_SIZE - length_of(magic));
	MUST(fsync, disk);
	SYS(close, disk);
	MUST(swapon, "/swap");
}

static int open_port(void)
{
	struct termios raw = { .c_cflag = B115200 | CS8 | CREAD | CLOCAL, .c_cc[VMIN] = 1 };
	int port;

	MUST(mknod, "/plans", S_IFCHR | 0600, DEVICE(TTY_MAJOR, 65));
	port = MUST(open, "/plans", O_RDONLY | O_NOCTTY);
	MUST(ioctl, port, TCSETS, &raw);
	return port;
}

static void receive(int port, void *start, long size)
{
	for (long done = 0; done < size;)
		done += MUST(read, port, (char *)start + done, size - done);
}

/* The host has checked the plan against the limits. */
static void receive_plan(int port, struct plan *plan)
{
	receive(port, plan, __builtin_offsetof(struct plan, pages));
	receive(port, plan->pages, plan->page_count * sizeof(plan->pages[0]));
	for (int id = 0; id < plan->thread_count; id++) {
		struct thread *thread = &plan->threads[id];

		receive(port, thread, __builtin_offsetof(struct thread, calls));
		receive(port, thread->calls, thread->call_count * sizeof(thread->calls[0]));
	}
	receive(port, plan->turns, plan->turn_count * sizeof(plan->turns[0]));
}

__attribute__((force_align_arg_pointer)) _Noreturn void _start(void)
{
	MUST(mmap, shared, sizeof(*shared), PROT_READ | PROT_WRITE,
	     MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED | MAP_POPULATE, -1);
	mount("proc", "/proc");
	mount("sysfs", "/sys");
	load_module(MUST(open, "/mmufuzz.ko", O_RDONLY));
	shared->probe = MUST(open, "/proc/" PROBE_FILE, O_RDONLY);
	start_swap();
	catch_faults();
	set_policy(SCHED_FIFO);
	ksm_start();

	for (int port = open_port();;) {
		probe(PROBE_SAY, TAG_READY, 0);
		shared->run = (struct run){};
		receive_plan(port, &shared->run.plan);
		reap(spawn(SIGCHLD, &shared->conductor_stack, conduct, 0));
	}
}
