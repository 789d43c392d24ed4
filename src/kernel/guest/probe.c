// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * The kernel half of the guest: a software TLB, and the means to stop threads in a notifier.
 * It writes to pages that it holds no reference to, so it is for a throwaway guest only.
 */
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/sched/signal.h>
#include "probe.h"

#define GUEST_ARGUMENT "mmufuzz_throwaway_guest=1"

struct watched watched;

static void finish(void)
{
	notifiers_unsubscribe();
	watched = (struct watched){};
}

static int begin(unsigned int pages, bool defer)
{
	int error;

	if (watched.mm || pages > MAX_PAGES)
		return -EINVAL;
	watched = (struct watched){ .mm = current->mm, .pages = pages, .defer = defer };
	threads_reset();
	log_reset();
	error = tlb_attach() ?: notifiers_subscribe();
	if (error) {
		finish();
		return error;
	}
	tlb_fill();
	log_event(TAG_BEGIN, 0);
	return 0;
}

/*
 * Makes ksmd pass over a VMA. MADV_UNMERGEABLE would also unmerge its page. The mmap lock is not
 * taken, because waiting for it would let ksmd in first.
 */
static int hide_from_ksm(unsigned int page, pid_t pid)
{
	struct task_struct *task;
	struct vm_area_struct *vma = NULL;

	rcu_read_lock();
	task = pid_task(find_vpid(pid), PIDTYPE_PID);
	if (task && task->mm)
		vma = vma_lookup(task->mm, PAGE_ADDRESS(page));
	if (vma)
		*(vm_flags_t *)&vma->vm_flags &= ~VM_MERGEABLE;
	rcu_read_unlock();
	return task ? 0 : -ESRCH;
}

static long serve_plan(enum request request, unsigned int first, int second)
{
	bool on_page = request == PROBE_DEVICE_READ || request == PROBE_DEVICE_WRITE ||
		       request == PROBE_RECLAIM;

	if (current->mm != watched.mm || first >= (on_page ? watched.pages : MAX_THREADS))
		return -EINVAL;
	switch (request) {
	case PROBE_FINISH:
		finish();
		return 0;
	case PROBE_CALL:
		return thread_call(first, second);
	case PROBE_RETURN:
		thread_return(first, second);
		return 0;
	case PROBE_RELEASE:
		return thread_release(first, second);
	case PROBE_FILL:
		tlb_fill();
		return 0;
	case PROBE_DEVICE_READ:
	case PROBE_DEVICE_WRITE:
		return tlb_access(first, request == PROBE_DEVICE_WRITE, second);
	case PROBE_RECLAIM:
		return reclaim_page(first);
	default:
		return -ENOTTY;
	}
}

static long serve(struct file *file, unsigned int request, unsigned long arg)
{
	unsigned int first = PROBE_FIRST(arg);
	int second = PROBE_SECOND(arg);

	switch (request) {
	case PROBE_BEGIN:
		return begin(first, second);
	case PROBE_HIDE_FROM_KSM:
		return hide_from_ksm(first, second);
	case PROBE_SAY:
		log_line("%c %d", first, second);
		return 0;
	default:
		return serve_plan(request, first, second);
	}
}

static const struct proc_ops operations = { .proc_ioctl = serve };

/* The command line is not exported to modules, and a module parameter is too easy to pass. */
static bool __init booted_by_mmufuzz(void)
{
	static char line[2048] __initdata;
	struct file *file = filp_open("/proc/cmdline", O_RDONLY, 0);
	loff_t position = 0;
	ssize_t length;

	if (IS_ERR(file))
		return false;
	length = kernel_read(file, line, sizeof(line) - 1, &position);
	filp_close(file, NULL);
	return length > 0 && strstr(line, GUEST_ARGUMENT);
}

static int __init probe_init(void)
{
	if (!booted_by_mmufuzz() || num_possible_cpus() != 1) {
		pr_err("mmufuzz: this module is only for the guest that mmufuzz boots\n");
		return -EPERM;
	}
	reclaim_prepare();
	return threads_adopt_ksmd() ?: proc_create(PROBE_FILE, 0600, NULL, &operations) ? 0 : -ENOMEM;
}
module_init(probe_init);

MODULE_DESCRIPTION("A software TLB for mmufuzz's guest");
MODULE_LICENSE("Dual MIT/GPL");
