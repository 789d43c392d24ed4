// SPDX-License-Identifier: MIT
/* The scenario's child processes. Each serves one call at a time. */
#include <asm/signal.h>
#include "agent.h"

static void serve(long index)
{
	struct child *child = &run->children[index];

	must(probe(PROBE_JOIN, MAX_THREADS + index, 0), "cannot join");
	for (;;) {
		wait_while(&child->asked, false);
		struct call call = child->call;
		unsigned long address = ADDRESS(call.page);

		if (call.op == OP_CHILD_EXIT)
			return;
		child->result = call.op == OP_CHILD_READ ? load(address) : store(address, call.value);
		post(&child->asked, false);
	}
}

int child_fork(void)
{
	for (int index = 0; index < CHILDREN; index++) {
		struct child *child = &run->children[index];

		if (child->claimed)
			continue;
		child->claimed = true;
		child->pid = spawn(SIGCHLD, &shared->child_stacks[index], serve, index);
		for_each_page(page)
			must(probe(PROBE_HIDE_FROM_KSM, page, child->pid), "cannot hide a child's page");
		return index + 1;
	}
	return -1;
}

static int ask(struct child *child, struct call call)
{
	child->call = call;
	post(&child->asked, true);
	if (call.op != OP_CHILD_EXIT) {
		wait_while(&child->asked, true);
		return child->result;
	}
	reap(child->pid);
	child->pid = 0;
	return 0;
}

int child_call(struct call call)
{
	struct child *child = &run->children[call.child - 1];
	int result = call.op == OP_CHILD_EXIT ? 0 : -1;

	lock(&child->busy);
	if (child->pid)
		result = ask(child, call);
	unlock(&child->busy);
	return result;
}

void child_exit(int number)
{
	child_call((struct call){ .op = OP_CHILD_EXIT, .child = number });
}
