/* ---- Shared memory, for the harms. A page becomes that when a table of two address spaces maps it. ---- */

#if HARMS && TABLES && MMS > 1
int common_frames;
#define IS_COMMON(page) HAS(common_frames, 1 << FRAME(page))
#define sharing_free(frame) common_frames = common_frames & ~(1 << (frame))

inline sharing_map(at, pte) {
  find_spaces(TABLE_AT(at));
  if
  :: TABLE_AT(at) != 0 && spaces != SPACE(at) && HAS(pte, PRESENT) && IS_COUNTED(pte) ->
    common_frames = common_frames | 1 << FRAME(pte)
  :: else
  fi
}

/* Whether an entry of a table that only other address spaces have now gives a page of their own. */
hidden int foreign;

inline find_foreign(at, frame, pte) {
  find_spaces(frame);
  foreign = spaces != 0 && !HAS(spaces, SPACE(at)) && HAS(pte, PRESENT) && FRAME(pte) != 0 && !IS_COMMON(pte)
}

#define IS_FOREIGN foreign
#else
#define IS_COMMON(page) false
#define sharing_free(frame) skip
#define sharing_map(at, pte) skip
#define find_foreign(at, frame, pte) skip
#define IS_FOREIGN false
#endif

/* Such a page is judged at its address in the first address space. */
#define IS_SECOND_VIEW(at, page) ((at) >= PAGES && IS_COMMON(page))
