// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Stops and releases the scenario's threads. They, their children and ksmd all have the lowest
 * SCHED_FIFO priority, so none preempts another and the timer has no say in their order.
 */
#include <linux/sched/signal.h>
#include <linux/wait.h>
#include "probe.h"

static struct thread {
	struct task_struct *task;
	/* What its turn comes to if nothing more happens. TURN_BLOCKED: it is free to run. */
	enum outcome outcome;
	enum stop until;
	wait_queue_head_t released;
} threads[MAX_THREADS];

static struct task_struct *ksmd;
static int ksmd_acts_for;

int threads_adopt_ksmd(void)
{
	struct task_struct *task;

	rcu_read_lock();
	for_each_process(task)
		if ((task->flags & PF_KTHREAD) && !strcmp(task->comm, "ksmd"))
			ksmd = task;
	rcu_read_unlock();
	if (!ksmd)
		return -ESRCH;
	sched_set_fifo_low(ksmd);
	return 0;
}

void threads_reset(void)
{
	int id;

	ksmd_acts_for = -1;
	for (id = 0; id < MAX_THREADS; id++) {
		threads[id] = (struct thread){ .outcome = TURN_RETURNED };
		init_waitqueue_head(&threads[id].released);
	}
}

int thread_current(void)
{
	int id;

	if (current == ksmd)
		return ksmd_acts_for;
	for (id = 0; id < MAX_THREADS; id++)
		if (threads[id].task == current)
			return id;
	return -1;
}

static int await_release(struct thread *thread)
{
	return wait_event_killable(thread->released, thread->outcome == TURN_BLOCKED);
}

int thread_call(unsigned int id, bool through_ksmd)
{
	int error = await_release(&threads[id]);

	if (error)
		return error;
	threads[id].task = current;
	if (through_ksmd)
		ksmd_acts_for = id;
	log_event(TAG_CALL, 0);
	return 0;
}

void thread_return(unsigned int id, int value)
{
	log_event(TAG_RETURN, value);
	threads[id].outcome = TURN_RETURNED;
}

void thread_reach(enum stop stop)
{
	int id = thread_current();

	if (id < 0 || threads[id].until != stop)
		return;
	log_event(TAG_HOLD, stop);
	threads[id].outcome = TURN_HELD;
	await_release(&threads[id]);
}

/* Every task counts: a thread that waits for a kernel worker is not blocked, only slow. */
static bool others_can_run(void)
{
	struct task_struct *process, *task;
	bool found = false;

	rcu_read_lock();
	for_each_process_thread(process, task)
		found |= task != current && task_is_running(task);
	rcu_read_unlock();
	return found;
}

enum outcome thread_release(unsigned int id, enum stop until)
{
	threads[id].until = until;
	threads[id].outcome = TURN_BLOCKED;
	wake_up(&threads[id].released);
	while (others_can_run())
		yield();
	return threads[id].outcome;
}
