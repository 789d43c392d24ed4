// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * The kernel half of the guest: a software TLB, and the means to hold a thread in the kernel.
 * It writes to pages that it holds no reference to, so it is for a throwaway guest only.
 */
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/sched/signal.h>
#include "probe.h"

#define GUEST_ARGUMENT "mmufuzz_throwaway_guest=1"

const struct plan *plan;
struct mm_struct *watched;

/* The agent's memory, and its tasks that wait for a word there to change. */
static int *words;
static DECLARE_WAIT_QUEUE_HEAD(changed);

static void finish(void)
{
	threads_finish();
	notifiers_unsubscribe();
	cpus_finish();
	watched = NULL;
}

static int begin(void)
{
	int error;

	if (watched || plan->page_count > MAX_PAGES || plan->cpu_count > num_online_cpus())
		return -EINVAL;
	watched = current->mm;
	folios_drain();
	cpus_begin();
	threads_begin();
	log_reset();
	tlb_reset();
	error = notifiers_subscribe();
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
		vma = vma_lookup(task->mm, page_start(plan, page));
	if (vma)
		*(vm_flags_t *)&vma->vm_flags &= ~VM_MERGEABLE;
	rcu_read_unlock();
	return task ? 0 : -ESRCH;
}

static int fill(void)
{
	int present = 0;

	cpus_settle();
	tlb_fill();
	for_each_page(page)
		if (translate(page).pfn)
			present |= BIT(page);
	return present;
}

static long serve_page(enum request request, unsigned int page, int value)
{
	switch (request) {
	case PROBE_DEVICE_READ:
	case PROBE_DEVICE_WRITE:
		return tlb_access(page, request == PROBE_DEVICE_WRITE, value);
	case PROBE_PIN_READ:
	case PROBE_PIN_WRITE:
		return folios_access_pinned(page, request == PROBE_PIN_WRITE, value);
	case PROBE_RECLAIM:
		return folios_reclaim(page);
	case PROBE_MIGRATE:
		return folios_migrate(page);
	case PROBE_SPLIT:
		return folios_split(page);
	case PROBE_INVALIDATE:
		return folios_invalidate(page);
	default:
		return -ENOTTY;
	}
}

static long serve_plan(enum request request, unsigned int first, int second)
{
	if (request == PROBE_TURN && first < plan->turn_count)
		return threads_take_turn(plan->turns[first]);
	if (request >= PROBE_DEVICE_READ)
		return first < plan->page_count ? serve_page(request, first, second) : -EINVAL;
	if (first >= MAX_THREADS)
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
	case PROBE_RUN_ON:
		return threads_take_turn((struct turn){ .thread = first, .until = STOP_RETURN });
	case PROBE_FILL:
		return fill();
	default:
		return -ENOTTY;
	}
}

static long serve(struct file *file, unsigned int request, unsigned long arg)
{
	unsigned int first = PROBE_FIRST(arg);
	int second = PROBE_SECOND(arg);

	switch (request) {
	case PROBE_SAY:
		log_line("%c %d", first, second);
		return 0;
	case PROBE_WAIT:
		if (first >= PROBE_MEMORY)
			return -EINVAL;
		return wait_event_killable(changed, READ_ONCE(words[first / sizeof(int)]) != second);
	case PROBE_WAKE:
		wake_up_all(&changed);
		return 0;
	case PROBE_JOIN:
		if (first >= MAX_THREADS + CHILDREN)
			return -EINVAL;
		cpus_join(first);
		return 0;
	case PROBE_HIDE_FROM_KSM:
		return hide_from_ksm(first, second);
	case PROBE_BEGIN:
		return begin();
	default:
		return current->mm == watched ? serve_plan(request, first, second) : -EINVAL;
	}
}

/* Neither fork() nor clear_refs write-protects a mapping of this sort, so it never faults. */
static int map_memory(struct file *file, struct vm_area_struct *vma)
{
	if (vma->vm_end - vma->vm_start != PROBE_MEMORY)
		return -EINVAL;
	return remap_pfn_range(vma, vma->vm_start, PHYS_PFN(__pa(words)), PROBE_MEMORY, vma->vm_page_prot);
}

static const struct proc_ops operations = { .proc_ioctl = serve, .proc_mmap = map_memory };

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
	int error;

	if (!booted_by_mmufuzz() || num_possible_cpus() > MAX_CPUS) {
		pr_err("mmufuzz: this module is only for a throwaway guest, booted with " GUEST_ARGUMENT "\n");
		return -EPERM;
	}
	words = alloc_pages_exact(PROBE_MEMORY, GFP_KERNEL | __GFP_ZERO);
	plan = (const struct plan *)words;
	error = words ? cpus_adopt_ksmd() : -ENOMEM;
	if (error || !proc_create(PROBE_FILE, 0600, NULL, &operations))
		return error ?: -ENOMEM;
	folios_prepare();
	hooks_install();
	return 0;
}
module_init(probe_init);

MODULE_DESCRIPTION("A software TLB, and holds in the kernel, for a throwaway guest");
MODULE_LICENSE("Dual MIT/GPL");
