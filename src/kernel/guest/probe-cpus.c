// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Keeps a run repeatable on several CPUs. The scenario's threads, its children and ksmd all have the
 * lowest SCHED_FIFO priority, and for each turn all are bound to one CPU. So none preempts another,
 * and neither the timer nor the host has a say in their order. The exception is a task that is held
 * where it cannot sleep: it occupies its CPU, and spins there with interrupts on.
 */
#include <linux/sched/signal.h>
#include "probe.h"

#define KSMD (SEATS - 1)
/* A task that spins on a lock's owner gives up when asked to reschedule. Its owner may be held. */
#define SPINS_BEFORE_NUDGE 256

static struct task_struct *seats[SEATS];
/* It takes the turns, on CPU 0, when nothing else can run there. */
static struct task_struct *conductor;

static struct occupant {
	struct task_struct *task;
	/* The thread that is held, or -1 for a task that waits for another to give way. */
	int thread;
	unsigned int ptls;
} occupants[MAX_CPUS];

static int standing_by;

int cpus_adopt_ksmd(void)
{
	struct task_struct *task;

	rcu_read_lock();
	for_each_process(task)
		if ((task->flags & PF_KTHREAD) && !strcmp(task->comm, "ksmd"))
			seats[KSMD] = task;
	rcu_read_unlock();
	if (!seats[KSMD])
		return -ESRCH;
	sched_set_fifo_low(seats[KSMD]);
	return set_cpus_allowed_ptr(seats[KSMD], cpumask_of(0));
}

bool cpus_is_ksmd(void)
{
	return current == seats[KSMD];
}

static void leave(unsigned int seat)
{
	struct task_struct *task = xchg(&seats[seat], NULL);

	if (task)
		put_task_struct(task);
}

void cpus_join(unsigned int seat)
{
	leave(seat);
	seats[seat] = get_task_struct(current);
}

int cpus_seat(void)
{
	for (int seat = 0; seat < SEATS; seat++)
		if (seats[seat] == current)
			return seat;
	return -1;
}

void cpus_begin(void)
{
	conductor = current;
}

void cpus_finish(void)
{
	cpus_gather(0);
	for (int seat = 0; seat < KSMD; seat++)
		leave(seat);
	sched_set_fifo_low(seats[KSMD]);
}

/* Binds all but the occupants to a CPU. */
void cpus_gather(int cpu)
{
	for (int seat = 0; seat < SEATS; seat++) {
		struct task_struct *task = seats[seat];

		if (task && !task->exit_state && occupants[task_cpu(task)].task != task &&
		    !cpumask_equal(task->cpus_ptr, cpumask_of(cpu)))
			set_cpus_allowed_ptr(task, cpumask_of(cpu));
	}
}

/*
 * Every task counts: a thread that waits for a kernel worker is not blocked, only slow. Gives the
 * number of all sleeps so far, or -1 if some task can run.
 */
static long count_sleeps(void)
{
	struct task_struct *process, *task;
	bool runs = false;
	long sleeps = 0;

	rcu_read_lock();
	for_each_process_thread(process, task) {
		unsigned int state = READ_ONCE(task->__state);

		sleeps += task->nvcsw;
		if (task != conductor && !occupants[task_cpu(task)].task)
			runs |= state == TASK_RUNNING || state == TASK_WAKING || READ_ONCE(task->on_cpu);
	}
	rcu_read_unlock();
	return runs ? -1 : sleeps;
}

/* A task can wake another and sleep while the list is read, so it is read twice. */
static bool is_quiet(int depth)
{
	long sleeps = READ_ONCE(standing_by) > depth ? -1 : count_sleeps();

	return sleeps >= 0 && sleeps == count_sleeps() && READ_ONCE(standing_by) == depth;
}

/* The conductor stays on its CPU, which would otherwise go lazy and might flush its TLB. */
void cpus_settle(void)
{
	while (!is_quiet(0)) {
		yield();
		cpu_relax();
	}
}

/* The thread that is held on a CPU, or -1. */
int cpus_occupant(int cpu)
{
	return occupants[cpu].task ? occupants[cpu].thread : -1;
}

unsigned int cpus_ptls_of_others(void)
{
	unsigned int ptls = 0;

	for (int cpu = 0; cpu < MAX_CPUS; cpu++)
		if (occupants[cpu].task && occupants[cpu].task != current)
			ptls |= occupants[cpu].ptls;
	return ptls;
}

static struct occupant *move_in(int thread)
{
	struct occupant *occupant = &occupants[get_cpu()];

	occupant->thread = thread;
	occupant->ptls = pages_locked() & ~cpus_ptls_of_others();
	smp_store_release(&occupant->task, current);
	return occupant;
}

static void nudge(void)
{
	for (int seat = 0; seat < SEATS; seat++) {
		struct task_struct *task = READ_ONCE(seats[seat]);

		if (task && READ_ONCE(task->on_cpu) && !occupants[task_cpu(task)].task)
			set_tsk_need_resched(task);
	}
}

/* Spins until cpus_vacate(). */
void cpus_occupy(int thread)
{
	struct occupant *occupant = move_in(thread);
	unsigned long lines = 0;

	for (int spins = 1; smp_load_acquire(&occupant->task); spins++) {
		if (lines != READ_ONCE(lines_logged))
			spins = 1;
		lines = READ_ONCE(lines_logged);
		if (spins % SPINS_BEFORE_NUDGE == 0)
			nudge();
		cpu_relax();
	}
	put_cpu();
}

void cpus_vacate(int thread)
{
	for (int cpu = 0; cpu < MAX_CPUS; cpu++)
		if (cpus_occupant(cpu) == thread)
			smp_store_release(&occupants[cpu].task, NULL);
}

/* Lets a thread that occupies another CPU go on, and waits until it has stopped again. */
void cpus_stand_by(int thread)
{
	int depth = ++standing_by;
	struct occupant *occupant = move_in(-1);

	cpus_vacate(thread);
	while (!is_quiet(depth))
		cpu_relax();
	smp_store_release(&occupant->task, NULL);
	smp_store_release(&standing_by, depth - 1);
	put_cpu();
}

/* Makes the tasks take turns by the timer. Both policies are of one class, so the field is enough. */
void cpus_share(void)
{
	for (int seat = 0; seat < SEATS; seat++)
		if (seats[seat])
			seats[seat]->policy = SCHED_RR;
}
