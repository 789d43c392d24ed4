// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Holds at the kernel's own functions. A kprobe's handler cannot sleep, so it only sends the task on
 * a detour, which runs in the context that the function was called in.
 */
#include <linux/kprobes.h>
#include <linux/objtool.h>
#include <asm/ibt.h>
#include "probe.h"

/* The functions that are not exported. A kprobe that is never armed gives the address. */
void *find_function(const char *name)
{
	struct kprobe kprobe = { .symbol_name = name, .flags = KPROBE_FLAG_DISABLED };

	if (register_kprobe(&kprobe))
		return NULL;
	unregister_kprobe(&kprobe);
	return kprobe.addr;
}

struct hook {
	/* It is asked in the handler, and must be quick. */
	bool (*applies)(struct pt_regs *regs);
	/* It gets the function's first argument. */
	void (*run)(void *argument);
	struct kprobe kprobe;
};

static struct detour {
	void (*run)(void *argument);
	void *argument;
	unsigned long resume;
	/* The task is coming back to the kprobe, which must let it pass. */
	bool returns_to_hook, passes;
} detours[SEATS];

unsigned long take_detour(void);
__used unsigned long take_detour(void)
{
	struct detour *slot = &detours[cpus_seat()], detour = *slot;

	detour.run(detour.argument);
	slot->passes = detour.returns_to_hook;
	return detour.resume;
}

/* Keeps every register, since the compiler may know that the function leaves some alone. */
void enter_detour(void);
asm(".pushsection .text\n"
    ".type enter_detour, @function\n"
    "enter_detour:\n"
    ASM_ENDBR
    ".irp register, ax, ax, cx, dx, si, di, 8, 9, 10, 11\n"
    "push %r\\register\n"
    ".endr\n"
    "call take_detour\n"
    "mov %rax, 72(%rsp)\n"
    ".irp register, 11, 10, 9, 8, di, si, dx, cx, ax\n"
    "pop %r\\register\n"
    ".endr\n"
    ASM_RET
    ".size enter_detour, . - enter_detour\n"
    ".popsection");
STACK_FRAME_NON_STANDARD(enter_detour);

/* The detour of the task that was running, unless an interrupt made the call. */
static struct detour *detour_of(struct pt_regs *regs)
{
	int seat;

	if (!watched || !(regs->flags & X86_EFLAGS_IF) || in_serving_softirq())
		return NULL;
	seat = cpus_seat();
	return seat < 0 ? NULL : &detours[seat];
}

static int on_entry(struct kprobe *kprobe, struct pt_regs *regs)
{
	struct hook *hook = container_of(kprobe, struct hook, kprobe);
	struct detour *detour = detour_of(regs);

	if (!detour || xchg(&detour->passes, false) || !hook->applies(regs))
		return 0;
	*detour = (struct detour){ hook->run, (void *)regs->di, (unsigned long)kprobe->addr, true };
	regs->ip = (unsigned long)enter_detour;
	return 1;
}

/* Only a kprobe that has such a handler may change where the task goes on. */
static void after_entry(struct kprobe *kprobe, struct pt_regs *regs, unsigned long flags)
{
}

static bool awaits_batch_flush(struct pt_regs *regs)
{
	return thread_awaits(STOP_FLUSH);
}

static bool awaits_flush(struct pt_regs *regs)
{
	return (void *)regs->di == watched && thread_awaits(STOP_FLUSH);
}

static void reach_flush(void *unused)
{
	thread_reach(STOP_FLUSH, false);
}

static bool awaits_entry(struct pt_regs *regs)
{
	struct vm_area_struct *vma = (void *)regs->di;

	return thread_awaits(STOP_ENTRY) && vma->vm_mm == watched && pages_in(regs->si, regs->si + 1);
}

static void reach_entry(void *unused)
{
	thread_reach(STOP_ENTRY, false);
}

static bool awaits_ptl(void *lock)
{
	if (!thread_awaits(STOP_LOCK))
		return false;
	for_each_page(page)
		if (translate(page).ptl == lock)
			return true;
	return false;
}

static bool awaits_lock(struct pt_regs *regs)
{
	return raw_spin_is_locked((raw_spinlock_t *)regs->di) || awaits_ptl((void *)regs->di);
}

static void reach_lock(void *lock)
{
	if (awaits_ptl(lock))
		thread_reach(STOP_LOCK, false);
	thread_contend(lock);
}

static bool always(struct pt_regs *regs)
{
	return true;
}

static void retry(void *unused)
{
	thread_retry();
}

#define HOOK(name, applies, run) \
	{ applies, run, { .symbol_name = name, .pre_handler = on_entry, .post_handler = after_entry } }

static struct hook hooks[] = {
	HOOK("flush_tlb_mm_range", awaits_flush, reach_flush),
	HOOK("arch_tlbbatch_flush", awaits_batch_flush, reach_flush),
	HOOK("vm_normal_page", awaits_entry, reach_entry),
	HOOK("_raw_spin_lock", awaits_lock, reach_lock),
	HOOK("kvm_mmu_page_fault", always, retry),
};

/* The caller of huge_pte_offset() is about to read the entry, so its table must still be there. */
static void reach_table(void *entry)
{
	unsigned int pages = 0;

	for_each_page(page)
		if (translate(page).entry == entry)
			pages |= BIT(page);
	if (!pages)
		return;
	thread_reach(STOP_TABLE, false);
	if (!page_count(virt_to_page(entry)))
		log_event(TAG_DANGLING, __ffs(pages));
}

static int on_table_found(struct kretprobe_instance *unused, struct pt_regs *regs)
{
	struct detour *detour = detour_of(regs);

	if (detour && regs->ax && thread_awaits(STOP_TABLE)) {
		*detour = (struct detour){ reach_table, (void *)regs->ax, regs->ip };
		regs->ip = (unsigned long)enter_detour;
	}
	return 0;
}

static struct kretprobe table_hook = { .kp.symbol_name = "huge_pte_offset", .handler = on_table_found };

/* A kernel may lack a function. A hold there is then not reached, and is counted as such. */
void hooks_install(void)
{
	for (int i = 0; i < ARRAY_SIZE(hooks); i++)
		register_kprobe(&hooks[i].kprobe);
	register_kretprobe(&table_hook);
}
