/* ---- Pointers to tables, which a TLB may keep after the pmd has let go. Each address has its own, in a slot. ---- */

#if TABLES
hidden int pointer_slot, pointer_at, refilled;

inline keep_pointer(at, frame) {
  leaving = frame << 1 | RW | POINTER;
  covered = WALKERS_AT(at);
  keep(at, covered, site)
}

/* Takes an address's pointers out of some TLBs: those to one table, or with 0 all. */
inline drop_pointers(at, tlbs, frame) {
  tlb_slot = SLOT(at, SLOTS);
  do
  :: tlb_slot > SLOT(at, 0) ->
    tlb_slot--;
    if
    :: HAS(stale[tlb_slot], POINTER) && (frame == 0 || (stale[tlb_slot] & (63 | FREED)) == frame << 1) -> drop_slot(tlbs)
    :: else
    fi
  :: else -> break
  od;
  skip
}

/* A TLB may fill through a pointer at any time, so the table's entry is kept beside it. The pointer passes on its mark and its blame. */
inline refill(chosen) {
  for (pointer_slot : 0 .. ADDRS * SLOTS - 1) {
    pointer_at = pointer_slot / SLOTS;
    refilled = (LEADS_TO_TABLE(stale[pointer_slot]) && chosen -> TABLE_ENTRY(FRAME(stale[pointer_slot]), pointer_at) : 0);
    if
    :: HAS(refilled, PRESENT) ->
      find_foreign(pointer_at, FRAME(stale[pointer_slot]), refilled);
      leaving = CACHED(refilled) | (IS_FOREIGN -> FOREIGN : 0);
      new_mark = MARK_OF(pointer_slot);
      covered = stale[pointer_slot] & HOLDERS;
      keep(pointer_at, covered, CAUSE_OF(pointer_slot))
    :: else
    fi
  };
  skip
}

#define refill_from(frame) refill(FRAME(stale[pointer_slot]) == frame)

/* A flush of a range's entries is followed by one of these two. */
inline refill_range(start, end) {
  for (tlb_at : 0 .. ADDRS - 1) {
    if :: IN_PAIR(tlb_at, start, end) -> refill(pointer_at == tlb_at) :: else fi
  };
  skip
}

inline flush_pointers(start, end, tlb, lazy_too) {
  for (tlb_at : 0 .. ADDRS - 1) {
    if :: IN_PAIR(tlb_at, start, end) -> drop_pointers(tlb_at, tlb, 0) :: else fi;
    if :: lazy_too && IN_PAIR(tlb_at, start, end) -> rules_flush_pointers(tlb, tlb_at) :: else fi
  };
  skip
}
#endif
