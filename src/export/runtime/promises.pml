/* ---- What operations promise about access. Each part exists only if the scenario uses it. ---- */

hidden int promise_at, promise_n;

/* A mark holds the threads whose discard or protection must outlive the entry, and these. */
#define DISCARDED (1 << THREADS)
#define WITHDRAWN (2 << THREADS)
#define PROTECTED (4 << THREADS)

#if DISCARDS
/* The threads that must outlive each current entry. discarding belongs to each thread. */
MARK doomed[ADDRS];
#define DISCARD_MARK(at) (HAS(discarding, 1 << at) -> DISCARDED | ME : 0)
#define IS_DISCARD(at) (old_pte != 0 && new_pte == 0 && HAS(discarding, 1 << at))

inline mark_stale(at, bits) {
  for (promise_n : SLOT(at, 0) .. SLOT(at, SLOTS - 1)) {
    if :: stale[promise_n] != 0 -> stale_mark[promise_n] = stale_mark[promise_n] | bits :: else fi
  };
  skip
}

inline promise_discard(start, end) {
  pins_release(start, end);
  for (promise_at : 0 .. ADDRS - 1) {
    if
    :: WITHIN(promise_at, start, end) ->
      discarding = discarding | 1 << promise_at;
      mark_stale(promise_at, ME);
      doomed[promise_at] = doomed[promise_at] | (HAS(Pte[promise_at], PRESENT) -> ME : 0)
    :: else
    fi
  };
  skip
}

inline promise_protect(start, end) {
  for (promise_at : 0 .. ADDRS - 1) {
    if :: WITHIN(promise_at, start, end) -> mark_stale(promise_at, ME) :: else fi
  };
  skip
}

inline discards_change(at) {
  new_mark = doomed[at];
  if :: REMAPS(old_pte, new_pte) -> doomed[at] = 0 :: else fi;
  if
  :: IS_DISCARD(at) -> mark_stale(at, DISCARDED | ME); new_mark = new_mark | DISCARDED | ME
  :: else
  fi
}

inline discards_return() {
  for (promise_at : 0 .. ADDRS - 1) { doomed[promise_at] = doomed[promise_at] & ~ME };
  for (promise_n : 0 .. ADDRS * SLOTS - 1) {
    if
    :: HAS(stale_mark[promise_n], ME) ->
      stale_mark[promise_n] = (HAS(discarding, 1 << promise_n / SLOTS) -> WITHDRAWN : stale_mark[promise_n] & ~ME | PROTECTED)
    :: else
    fi
  };
  discarding = 0
}
#else
#define DISCARD_MARK(at) 0
#define IS_DISCARD(at) false
#define promise_discard(start, end) skip
#define promise_protect(start, end) skip
#define discards_change(at) skip
#define discards_return() skip
#endif

#if REVOKES
/* A bit for each address: the rights that are gone, and those that go when a thread returns. */
ADDRESS_SET unreadable, unwritable;
ADDRESS_SET losing_read[THREADS], losing_write[THREADS];
#define IS_REVOKED(at, writes) HAS((writes -> unwritable : unreadable), 1 << at)
hidden int reads_range, writes_range;

inline select_rights(start, end, prot) {
  reads_range = 0;
  for (promise_at : 0 .. ADDRS - 1) { reads_range = reads_range | WITHIN(promise_at, start, end) << promise_at };
  writes_range = (HAS(prot, 2) -> reads_range : 0);
  reads_range = (HAS(prot, 1) -> reads_range : 0)
}

inline promise_revoke(start, end, prot) {
#if PINS
  if :: HAS(prot, 1) -> pins_release(start, end) :: else fi;
#endif
  select_rights(start, end, prot);
  losing_read[SELF] = losing_read[SELF] | reads_range;
  losing_write[SELF] = losing_write[SELF] | writes_range
}

inline promise_grant(start, end, prot) {
  select_rights(start, end, prot);
  for (promise_n : 0 .. THREADS - 1) {
    losing_read[promise_n] = losing_read[promise_n] & ~reads_range;
    losing_write[promise_n] = losing_write[promise_n] & ~writes_range
  };
  unreadable = unreadable & ~reads_range;
  unwritable = unwritable & ~writes_range
}

inline revokes_return() {
  unreadable = unreadable | losing_read[SELF];
  unwritable = unwritable | losing_write[SELF];
  losing_read[SELF] = 0;
  losing_write[SELF] = 0
}
#else
#define IS_REVOKED(at, writes) false
#define promise_revoke(start, end, prot) skip
#define promise_grant(start, end, prot) skip
#define revokes_return() skip
#endif

#if WRITES
/* writing_at and writing belong to each thread. */
#define IS_WRITING(at) (writing_at == at + 1)
#define IS_PROMISED(at, value) (IS_WRITING(at) && writing == value)
inline promise_write(at, value) { writing_at = at + 1; writing = value }
inline writes_return() { writing_at = 0; writing = 0 }
#else
#define IS_WRITING(at) false
#define IS_PROMISED(at, value) false
#define promise_write(at, value) skip
#define writes_return() skip
#endif

#if LAZY_FREES
/* A bit for each address that may turn to zeros, and for each that a thread is making so. */
ADDRESS_SET expendable, freeing[THREADS];
hidden int spare;

inline promise_lazy_free(start, end) {
  for (promise_at : 0 .. ADDRS - 1) { freeing[SELF] = freeing[SELF] | WITHIN(promise_at, start, end) << promise_at };
  skip
}

inline find_spare() {
  spare = expendable;
  for (promise_n : 0 .. THREADS - 1) { spare = spare | freeing[promise_n] };
  skip
}

#define IS_SPARE(at) HAS(spare, 1 << at)
#define written(at) expendable = expendable & ~(1 << at)
#define inherit(from, to) find_spare(); expendable = expendable & ~(1 << to) | HAS(spare, 1 << (from)) << to
#define lazy_frees_return() expendable = expendable | freeing[SELF]; freeing[SELF] = 0
#else
#define promise_lazy_free(start, end) skip
#define find_spare() skip
#define IS_SPARE(at) false
#define written(at) skip
#define inherit(from, to) skip
#define lazy_frees_return() skip
#endif
