// The .mmu language. Nodes are those of ast.ts; docs/language.md describes them for users.
{
  const at = () => ({ source: options.source, offset: offset() });
  const node = (type, fields) => ({ type, at: at(), ...fields });
  const number = (value) => node('number', { value });
  const rank = { '||': 1, '&&': 2, '|': 3, '^': 4, '&': 5, '==': 6, '!=': 6, '<': 7, '<=': 7,
    '>': 7, '>=': 7, '<<': 8, '>>': 8, '+': 9, '-': 9, '*': 10, '/': 10, '%': 10 };

  const copy = options.copy;

  let depth = 0;

  // Applies C's precedence to a flat list of operators and operands.
  function associate(head, tail) {
    let next = 0;
    const climb = (left, least) => {
      while (next < tail.length && rank[tail[next].op] >= least) {
        const { op, at, operand } = tail[next++];
        left = { type: 'binary', at, op, left, right: climb(operand, rank[op] + 1) };
      }
      return left;
    };
    return climb(head, 1);
  }
}

File = _ declarations:Declaration* { return declarations.flat(); }

Declaration
  = "include" End names:String|1.., "or" End| after:("if" End @String)? ";" _
    { return node('include', after ? { names, after } : { names }); }
  / Fields
  / kind:$("path" / "helper") End word:Word params:Parameters via:("via" End @Name)? body:Block
    { return node('routine', { kind, ...word, params, body, ...(via && { via }) }); }
  / "import" End file:String functions:(Word|1.., "or" End|)|.., "," _| ";" _ { return node('import', { file, functions }); }
  / how:$("ignore" / "omit") End names:Pattern|1.., "," _| ";" _ { return node('ignore', { names, whole: how === 'omit' }); }
  / "glue" End names:Word|1.., "," _| routine:(";" _ { return undefined; } / Glue)
    { return names.map(({ name, at }) => ({ type: 'glue', at, name, routine: routine && { ...copy(routine), name } })); }
  / "field" End names:Word|1.., "," _| "(" _ param:Word ")" _ "=" _ value:Expression ";" _
    { return names.map(({ name, at }) => ({ type: 'field', at, name, routine:
        copy(node('routine', { kind: 'helper', origin: 'glue', name, params: [param], body: [node('return', { value })] })) })); }
  / "struct" End name:Name "{" _ fields:Fields* "}" _ ";" _ { return node('struct', { name, fields: fields.flat() }); }
  / "state" End name:Name params:Parameters huge:("huge" End)? tables:("tables" End)? body:Block
    { return node('routine', { kind: 'state', name, params, body, huge: huge !== null, tables: tables !== null }); }
  / Operation
  / "device" End name:Name traits:Word* "{" _ members:(Operation / Callback)* "}" _
    { return node('device', { name, traits, members }); }
  / "edit" End name:Name member:("." _ @Name)? from:Edited "to" End to:Edited
    { return node('edit', { name: member ? `${name}.${member}` : name, from, to }); }
  / "scenario" End name:Name "{" _ items:ScenarioItem* "}" _
    { return node('scenario', { name, items: items.flat() }); }
  / "mix" End name:Name weight:Weight? "{" _ lists:MixList* "}" _
    { return node('mix', { name, weight: weight ?? 1, lists }); }
  / "known" End kinds:Kind|1.., "," _| sites:("at" End @Site|1.., "," _|)? open:("," _ "*" _)?
    beside:("beside" End @Word)? reason:String+ ";" _
    { return kinds.map((kind) => node('known', { kind, sites: sites ?? [], open: open !== null, beside: beside ?? undefined, reason: reason.join(' ') })); }
  / Pasted end:Offset _ { return node('pasted', { end }); }

Fields
  = "const" End @Constant|1.., "," _| ";" _
  / kind:$("shared" / "per_thread" / "spinlock" / "mutex" / "rwsem") End list:Variable|1.., "," _| ";" _
    { return list.map((variable) => ({ ...variable, kind })); }
  / "struct" End struct:Name names:Path|1.., "," _| ";" _ { return names.map((name) => node('instance', { name, struct })); }
Constant = name:Path "=" _ value:Expression { return node('const', { name, value }); }
Variable = name:Path scope:("[" _ @Word "]" _)? initial:("=" _ @Expression)?
  { return node('variable', { name, scope, ...(initial && { initial }) }); }
Path = names:Name|1.., "." _| { return names.join('.'); }
Pattern "a name" = @$[a-zA-Z0-9_*]+ _

Glue = "(" _ list:(("&" _)? Word)|.., "," _| more:(("," _)? "..." _)? ")" _ body:Block
  { return node('routine', { kind: 'helper', origin: 'glue', params: list.map((pair) => pair[1]), body,
      variadic: more !== null, references: list.flatMap((pair, i) => (pair[0] ? [i] : [])) }); }

// This only finds where a piece of C ends. src/c reads it.
Pasted "C"
  = "#" [ \t]* "define" ("\\\n" / Comment / [^\n])*
  / &CType (!(")" _ "{") !";" CAtom)* (";" / ")" _ CBraces)
CType = ("static" / "inline" / "struct" / "enum" / "void" / "bool" / "char" / "int" / "long" / "unsigned" / [us] [0-9]+) !Letter
  / word:$Letter+ &{ return /_t$|^(DEFINE|DECLARE)_/.test(word); }
CAtom = "//" [^\n]* / Comment / '"' ("\\" . / [^"\n])* '"' / "'" ("\\" . / [^'\n])* "'" / CBraces / [^{}]
CBraces = "{" Enter CAtom* Leave "}" / &"{" Never

MixList = of:$("op" / "state" / "device") End names:Word|1.., "," _| ";" _ { return { of, names }; }
Weight = "weight" End @Integer

Parameters = "(" _ "void" End ")" _ { return []; } / "(" _ @Word|.., "," _| ")" _
Routine = name:Name params:Parameters body:Block
  { return node('routine', { name, params, body }); }
Callback = "callback" End routine:Routine { return { ...routine, kind: 'callback' }; }
Operation = "op" End name:Name "(" _ typed:(Word Word)|.., "," _| ")" _
  weight:Weight? body:Block
  { return node('routine', { kind: 'op', name, body, weight: weight ?? undefined,
      types: typed.map((pair) => pair[0]), params: typed.map((pair) => pair[1]) }); }

ScenarioItem
  = "page" End @Page|1.., "," _| ";" _
  / "ptl" End mode:$("shared" / "split") End ";" _ { return node('ptl', { mode }); }
  / "cpu" End calls:Calls { return node('thread', { device: undefined, calls }); }
  / "device" End device:Name? calls:Calls { return node('thread', { device: device ?? '', calls }); }
  / "forbid" End "(" _ start:Offset condition:Expression end:Offset ")" _ ";" _
    { return node('forbid', { condition, text: input.slice(start, end).trim() }); }
Page = name:Name state:Word value:("=" _ @Integer)? { return node('page', { name, state, value: value ?? 0 }); }
Calls = "{" _ @ScenarioCall* "}" _
ScenarioCall = result:(@Name "=" _)? name:Name "(" _ args:(Literal / Reference)|.., "," _| ")" _ ";" _
  { return node('invocation', { result: result ?? undefined, name, args }); }
Offset = "" { return offset(); }

Block = "{" _ @Statement* "}" _
Edited = "{" _ body:Statement* head:Head? "}" _ { return head ? [...body, { ...head, isHead: true }] : body; }
Head = "if" End condition:Condition { return node('if', { condition, then: [], otherwise: [] }); } / Loop
Loop
  = "while" End condition:Condition
    { return node('loop', { init: [], condition, next: [], body: [], testFirst: true }); }
  / "for" End "(" _ init:Simple|.., "," _| ";" _ condition:Expression? ";" _ next:Simple|.., "," _| ")" _
    { return node('loop', { init, condition: condition ?? number(1), next, body: [], testFirst: true }); }
Body = statement:Statement { return statement.type === 'block' ? statement.body : [statement]; }
Condition = "(" _ @Expression ")" _

// These keep the parser's own recursion within bounds. Each Enter is matched by a Leave on either way out.
Enter = &{ return ++depth <= options.nesting || error(options.tooDeep); }
Leave = &{ depth--; return true; }
Never = &{ return false; } .

Statement = Enter @PlainStatement Leave / Leave Never
PlainStatement
  = body:Block { return node('block', { body }); }
  / ";" _ { return node('block', { body: [] }); }
  / "if" End condition:Condition then:Body otherwise:("else" End @Body)?
    { return node('if', { condition, then, otherwise: otherwise ?? [] }); }
  / loop:Loop body:Body { return { ...loop, body }; }
  / "do" End body:Body "while" End condition:Condition ";" _
    { return node('loop', { init: [], condition, next: [], body, testFirst: false }); }
  / "for_each_subscriber" End "(" _ callback:Word ")" _ body:Body
    { return node('subscribers', { callback, body }); }
  / "return" End value:Expression? ";" _ { return node('return', { value: value ?? number(0) }); }
  / type:$("break" / "continue") End ";" _ { return node(type, {}); }
  / "goto" End label:Name ";" _ { return node('goto', { label }); }
  / "struct" End Name name:Name ";" _ { return node('declare', { name }); }
  / label:Name ":" _ { return node('label', { label }); }
  / @Simple ";" _

Simple
  = op:("++" / "--") _ target:Target { return node('assign', { target, op: op[0], value: number(1) }); }
  / target:Target change:(Change / !Assigns) {
    if (change) return node('assign', { target, ...change });
    if (target.type !== 'call') error('this statement does nothing: expected a call or an assignment');
    return node('run', { call: target });
  }
Target = &[*(] @Unary / Access
Change
  = op:("++" / "--") _ { return { op: op[0], value: number(1) }; }
  / op:Assigns value:Expression { return { op: op || undefined, value }; }
Assigns "an assignment" = @$([-+|&^*/%] / "<<" / ">>")? "=" !"=" _

Expression = Enter @Choice Leave / Leave Never
Choice = condition:Binary choice:("?" _ @Expression ":" _ @Expression)?
  { return choice ? node('choice', { condition, then: choice[0], otherwise: choice[1] }) : condition; }
Binary = head:Unary tail:Operand* { return associate(head, tail); }
Operand = op:Operator operand:Unary { return { op, operand, at: at() }; }
Operator "an operator" = @$("||" / "&&" / "==" / "!=" / "<=" / ">=" / "<<" / ">>" / [-+*/%&|^<>]) _
Unary
  = op:Prefix operand:Prefixed { return node('unary', { op, operand }); }
  / Literal
  / Access
Access = head:Primary tail:Selector* { return tail.reduce((object, select) => select(object), head); }
Primary
  = "(" _ @Expression ")" _
  / "container_of" _ "(" _ pointer:Expression "," _ "struct" End Name "," _ member:Path ")" _ { return node('container', { pointer, member }); }
  / Reference
Selector "an operator"
  = arrow:("->" / ".") _ name:Name { const made = node('member', { name, arrow: arrow === '->' }); return (object) => ({ ...made, object }); }
  / "[" _ index:Expression "]" _ { const made = node('index', { index }); return (array) => ({ ...made, array }); }
  / "(" _ args:Expression|.., "," _| ")" _ { const made = node('call', { name: '', args }); return (callee) => ({ ...made, callee }); }
Prefixed = Enter @Unary Leave / Leave Never
Prefix "an operator" = @[-!~&*] _
Literal = value:Integer { return number(value); }
Reference = name:Name suffix:(
      "(" _ args:Expression|.., "," _| ")" _ { return { type: 'call', args }; }
    / "[" _ index:Expression "]" _ { return { type: 'name', index }; }
  )? { return node('name', { name, ...suffix }); }

Word = name:Name { return { name, at: at() }; }
Site = name:Path { return { name, at: at() }; }
Kind "a kind of finding" = name:$[a-z-]+ _ { return { name, at: at() }; }
Name "a name" = !(Keyword !Letter) @$([a-zA-Z_] Letter*) _
Keyword = "if" / "else" / "while" / "do" / "for_each_subscriber" / "for" / "return" / "break" / "continue" / "goto"
Integer "a number" = digits:$("0x"i [0-9a-f]i+ / "0" / [1-9] [0-9]*) [uUlL]* End { return Number(digits); }
String "a string" = '"' @$[^"\n]* '"' _
Letter = [a-zA-Z0-9_] / "'" &{ return options.marks; }
End "the end of the word" = !Letter _
_ "space" = $(Blank+ / "//" [^\n]* / Comment)*
// With what web pages and East Asian keyboards put in place of a space.
Blank = [ \t\n\f\v\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]
Comment = "/*" (!"*/" .)* "*/" / "/*" { error('this comment is never closed with */'); }
