/* ---- The kernel's map count, in which an entry goes on counting for a while after it is taken away. ---- */

#if MAP_COUNTS
/* Each thread lists the frames of such entries, oldest first. OWN says that the path lowers the count itself. */
byte unmapped[THREADS * UNMAPS];
#define OWN 1
#define FIRST_UNMAP (SELF * UNMAPS)
#define LAST_UNMAP (FIRST_UNMAP + UNMAPS - 1)
hidden int lowers_itself, unmap_n, unmap, unmaps_kept;

/* Strikes the first few that match from the thread's list. */
inline lower_counts(matches, most) {
  unmaps_kept = FIRST_UNMAP;
  for (unmap_n : FIRST_UNMAP .. LAST_UNMAP) {
    unmap = unmapped[unmap_n];
    unmapped[unmap_n] = 0;
    if
    :: unmap != 0 && matches && unmap_n - unmaps_kept < most
    :: else -> unmapped[unmaps_kept] = unmap; unmaps_kept++
    fi
  };
  skip
}

#define page_remove_rmap(page) lower_counts(FRAME(unmap) == FRAME(page), 1)
#define rmaps_unlock() lower_counts(!HAS(unmap, OWN), UNMAPS)
#define rmaps_return() lower_counts(true, UNMAPS)

inline rmaps_change(whole) {
  if
  :: CHANGES_MAPPING(old_pte, new_pte) && HAS(old_pte, MAPPING) && FRAME(old_pte) != 0 ->
    FAIL_IF(too_many_unmaps, unmapped[LAST_UNMAP] != 0);
    unmap_n = FIRST_UNMAP;
    do
    :: unmapped[unmap_n] != 0 -> unmap_n++
    :: else -> break
    od;
    unmapped[unmap_n] = FRAME(old_pte) << 1 | (!whole && lowers_itself)
  :: else
  fi;
  if :: CHANGES_MAPPING(old_pte, new_pte) && HAS(new_pte, MAPPING) -> page_remove_rmap(new_pte) :: else fi
}

inline folio_mapcount(page) {
  page_mapcount(page);
  for (unmap_n : 0 .. THREADS * UNMAPS - 1) {
    result = result + (unmapped[unmap_n] != 0 && FRAME(unmapped[unmap_n]) == FRAME(page))
  };
  skip
}
#else
#define page_remove_rmap(page) skip
#define rmaps_return() skip
#define rmaps_change(whole) skip
#endif
