// SPDX-License-Identifier: MIT
/*
 * KVM as the device: a guest in real mode, with a vCPU for each device thread. Its first page has
 * its program, and each later one is a page of the scenario.
 */
#include <linux/fcntl.h>
#include <linux/kvm.h>
#include <linux/major.h>
#include <linux/stat.h>
#include "agent.h"

#define KVM_MINOR 232
#define ROUTINE_SIZE 4

enum routine { READ_WORD, WRITE_WORD };

static const unsigned char routines[][ROUTINE_SIZE] = {
	[READ_WORD] = { 0x66, 0x8b, 0x07, 0xf4 },  /* mov (%bx), %eax; hlt */
	[WRITE_WORD] = { 0x66, 0x89, 0x07, 0xf4 }, /* mov %eax, (%bx); hlt */
};

static void add_slot(unsigned int slot, unsigned long address)
{
	struct kvm_userspace_memory_region region = {
		.slot = slot,
		.guest_phys_addr = slot * PAGE_SIZE,
		.memory_size = PAGE_SIZE,
		.userspace_addr = address,
	};

	MUST(ioctl, run->vm, KVM_SET_USER_MEMORY_REGION, &region);
}

void kvm_create(void)
{
	SYS(mknod, "/kvm", S_IFCHR | 0600, DEVICE(MISC_MAJOR, KVM_MINOR));
	run->vm = MUST(ioctl, must(SYS(open, "/kvm", O_RDWR), "KVM does not work"), KVM_CREATE_VM, 0);
	for (unsigned int i = 0; i < sizeof(routines); i++)
		shared->nested_code[i] = routines[i / ROUTINE_SIZE][i % ROUTINE_SIZE];
	add_slot(0, (unsigned long)shared->nested_code);
	for_each_page(page)
		add_slot(page + 1, ADDRESS(page));
}

/* Gives the word, or -1 if KVM could not map the page. */
static int enter(int id, enum routine routine, unsigned int slot, int value)
{
	struct kvm_regs regs = {
		.rip = routine * ROUTINE_SIZE,
		.rbx = slot * PAGE_SIZE,
		.rax = value,
		.rflags = 2,
	};

	MUST(ioctl, run->vcpus[id], KVM_SET_REGS, &regs);
	if (SYS(ioctl, run->vcpus[id], KVM_RUN, 0) < 0)
		return -1;
	MUST(ioctl, run->vcpus[id], KVM_GET_REGS, &regs);
	if (regs.rip != (routine + 1) * ROUTINE_SIZE)
		die("the KVM guest stopped at", regs.rip);
	return regs.rax;
}

/* The first entry has work of its own to do, so it is made before the first turn. */
void kvm_add_vcpu(int id)
{
	struct kvm_sregs segments = {};

	run->vcpus[id] = MUST(ioctl, run->vm, KVM_CREATE_VCPU, id);
	MUST(ioctl, run->vcpus[id], KVM_GET_SREGS, &segments);
	segments.cs.base = segments.cs.selector = 0;
	MUST(ioctl, run->vcpus[id], KVM_SET_SREGS, &segments);
	if (enter(id, READ_WORD, 0, 0) == -1)
		die("the KVM guest cannot run, on vCPU", id);
}

int kvm_access(int id, struct call call)
{
	int value = enter(id, call.op == OP_WRITE ? WRITE_WORD : READ_WORD, call.page + 1, call.value);

	return call.op == OP_WRITE && value >= 0 ? 0 : value;
}
