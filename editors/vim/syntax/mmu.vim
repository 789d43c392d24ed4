" The model language of mmufuzz, and the C that is pasted into it.
if exists('b:current_syntax')
  finish
endif

syntax keyword mmuStatement if else while do for for_each_subscriber return break continue goto
syntax keyword mmuStatement switch case default sizeof
syntax keyword mmuPrimitive atomic_add_return cmpxchg wait_while choose BUG spin_lock spin_trylock
syntax keyword mmuPrimitive spin_unlock mutex_lock mutex_trylock mutex_unlock down_read
syntax keyword mmuPrimitive down_read_trylock up_read down_write down_write_trylock up_write
syntax keyword mmuPrimitive downgrade_write might_sleep might_lock might_nest ptep_get
syntax keyword mmuPrimitive ptep_get_and_clear set_pte_at ptep_clear_bits flush_cpu_tlbs
syntax keyword mmuPrimitive flush_device_tlb flush_cpu_leaves flush_active_cpus flush_device_leaves
syntax keyword mmuPrimitive set_device_pte open_range close_range tlb_read tlb_write has_tables
syntax keyword mmuPrimitive has_pins pte_alloc_one pmd_table pmd_clear pmd_populate table_entry
syntax keyword mmuPrimitive rcu_read_lock rcu_read_unlock local_irq_disable local_irq_enable
syntax keyword mmuPrimitive synchronize_rcu ipi_all_cpus alloc_page get_page get_page_unless_zero
syntax keyword mmuPrimitive put_page put_page_rcu page_count page_mapcount folio_mapcount
syntax keyword mmuPrimitive page_remove_rmap rmap_next copy_page page_load page_store pin_read
syntax keyword mmuPrimitive pin_write cache_write
syntax keyword mmuPromise promise_discard promise_revoke promise_grant promise_write promise_fork
syntax keyword mmuPromise promise_protect promise_move promise_lazy_free
syntax keyword mmuConstant NULL false true PAGE_SIZE PAGE_SHIFT PAGE_MASK HPAGE_PMD_NR MM_SIZE
syntax keyword mmuConstant NR_MMS ZERO_PAGE FAULT PROT_READ PROT_WRITE _PAGE_PFN _PAGE_PRESENT
syntax keyword mmuConstant _PAGE_RW _PAGE_DIRTY _PAGE_PSE _PAGE_PROTNONE _PAGE_SOFTWARE NR_PAGES
syntax match mmuPrimitive /\v<%(ptl|container_of|todo|within|new_object)>\ze\s*\(/
syntax match mmuNumber /\v<%(0[xX]\x+|\d+)[uUlL]*>/

" These words are not reserved, and page or to is as often a variable. What follows tells them apart.
function! s:Keywords(words, options) abort
  let l:word = '<%(' . join(split(a:words), '|') . ')>'
  execute 'syntax match mmuKeyword /\v' . l:word . '\ze%(\s+\w|\s*%(["{]|$))/' a:options
endfunction
call s:Keywords('path helper op callback state device scenario mix edit glue field via', 'nextgroup=mmuName skipwhite')
call s:Keywords('include import or ignore omit shared per_thread spinlock mutex rwsem', '')
call s:Keywords('weight huge tables page cpu sticky_faults splinters mirror', '')
delfunction s:Keywords
syntax match mmuKeyword /\v<ptl\s+%(shared|split)>|<%(to|forbid)\ze\s*[({]/
syntax match mmuName /\v\h[[:alnum:]_.]*\ze%(\s*[({]|\s+\w)/ contained
syntax match mmuType /\v<%(addr|value|count|child)\ze\s+\w/

syntax region mmuKnown matchgroup=mmuKeyword start=/\v<known\ze%(\s+\l|\s*$)/ matchgroup=NONE end=/;/ contains=mmuKind,mmuWhere,mmuString,mmuComment
syntax keyword mmuWhere at beside contained
syntax match mmuKind /\v<%(rule-a|rule-b|unbalanced-range|sleep-in-atomic|lock-misuse|lock-order)>/ contained
syntax match mmuKind /\v<%(use-after-free|stale-read|lost-write|revoked-access)>/ contained
syntax match mmuKind /\v<%(forbidden-outcome|deadlock|no-progress|kernel-bug|mismatch)>/ contained

syntax keyword mmuStorage const static inline extern volatile typedef
syntax keyword mmuStorage struct union enum nextgroup=mmuTag skipwhite
syntax match mmuTag /\w\+/ contained
syntax keyword mmuType void bool char short int long signed unsigned
syntax match mmuType /\v<%([us]%(8|16|32|64)|\w+_t\(@!)>/
syntax match mmuDirective /^\s*#\s*\w\+/

syntax match mmuString /\v"%(\\.|[^"])*"?/
syntax match mmuString /\v'%(\\.[^']*|[^'\\])'/
syntax match mmuComment "//.*" contains=@Spell
syntax region mmuComment start="/\*" end="\*/" contains=@Spell
syntax sync minlines=200

highlight default link mmuStatement Statement
highlight default link mmuKeyword Keyword
highlight default link mmuWhere Keyword
highlight default link mmuName Identifier
highlight default link mmuPrimitive Function
highlight default link mmuPromise Special
highlight default link mmuConstant Constant
highlight default link mmuKind Constant
highlight default link mmuNumber Number
highlight default link mmuStorage StorageClass
highlight default link mmuType Type
highlight default link mmuTag Type
highlight default link mmuDirective PreProc
highlight default link mmuString String
highlight default link mmuComment Comment

let b:current_syntax = 'mmu'
