// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Runs code of ours in front of a kernel function, or after it. A kprobe's handler cannot sleep, so
 * it only sends the task on a detour, which runs in the context that the function was called in.
 */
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

static struct detour {
	/* It is set from the kprobe until the detour begins. */
	const struct hook *hook;
	void *argument;
	unsigned long resume;
	/* The task is coming back to the kprobe, which must let it pass. */
	bool passes;
} detours[SEATS];

/* Gives the address at which the task goes on. */
unsigned long take_detour(void *result);
__used unsigned long take_detour(void *result)
{
	struct detour *slot = &detours[cpus_seat()], detour = *slot;

	slot->hook = NULL;
	detour.hook->run(detour.hook->after ? result : detour.argument);
	slot->passes = !detour.hook->after;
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
    "mov %rax, %rdi\n"
    "call take_detour\n"
    "mov %rax, 72(%rsp)\n"
    ".irp register, 11, 10, 9, 8, di, si, dx, cx, ax\n"
    "pop %r\\register\n"
    ".endr\n"
    ASM_RET
    ".size enter_detour, . - enter_detour\n"
    ".popsection");
STACK_FRAME_NON_STANDARD(enter_detour);

static int on_entry(struct kprobe *kprobe, struct pt_regs *regs)
{
	const struct hook *hook = container_of(kprobe, struct hook, kprobe);
	bool by_task = regs->flags & X86_EFLAGS_IF && !in_serving_softirq();
	int seat = watched && by_task ? cpus_seat() : -1;
	struct detour *detour = &detours[max(seat, 0)];

	if (seat < 0 || detour->hook || xchg(&detour->passes, false) || !hook->applies(regs))
		return 0;
	*detour = (struct detour){ hook, (void *)regs->di, (unsigned long)kprobe->addr };
	if (hook->after) {
		detour->resume = xchg((unsigned long *)regs->sp, (unsigned long)enter_detour);
		return 0;
	}
	regs->ip = (unsigned long)enter_detour;
	return 1;
}

/* Only a kprobe that has such a handler may change where the task goes on. */
static void after_entry(struct kprobe *kprobe, struct pt_regs *regs, unsigned long flags)
{
}

/* A kernel may lack the function. A hold there is then not reached, and is counted as such. */
void hook_install(struct hook *hook)
{
	hook->kprobe = (struct kprobe){
		.symbol_name = hook->function,
		.pre_handler = on_entry,
		.post_handler = after_entry,
	};
	register_kprobe(&hook->kprobe);
}
