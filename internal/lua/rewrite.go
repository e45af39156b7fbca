package lua

import (
	"errors"
	"strconv"
	"strings"

	glua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// Where an instruction of gopher-lua's machine does not do what Lua 5.1's does,
// the syntax tree is changed to call a hook instead. The hooks are locals of an
// enclosing function, under names that no script can spell.
const (
	concatHook = "(concat)"
	lengthHook = "(length)"
	boundHook  = "(bound)"
	sizedHook  = "(sized)"
)

var hookNames = []string{concatHook, lengthHook, boundHook, sizedHook}

// maxSyntaxDepth keeps the compiler's recursion, and ours, off the end of the stack.
const maxSyntaxDepth = 2000

type rewriter struct {
	depth   int
	tooDeep bool
}

func rewrite(chunk []ast.Stmt) ([]ast.Stmt, error) {
	var r rewriter
	if r.block(chunk); r.tooDeep {
		return nil, errors.New("chunk has too many syntax levels")
	}
	return []ast.Stmt{
		&ast.LocalAssignStmt{Names: hookNames, Exprs: []ast.Expr{&ast.Comma3Expr{}}},
		&ast.ReturnStmt{Exprs: []ast.Expr{&ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: chunk}}},
	}, nil
}

// enter goes one level down, and reports whether to look there. leave undoes it.
func (r *rewriter) enter() bool {
	r.depth++
	r.tooDeep = r.tooDeep || r.depth > maxSyntaxDepth
	return !r.tooDeep
}

func (r *rewriter) leave() { r.depth-- }

func (r *rewriter) block(stmts []ast.Stmt) {
	defer r.leave()
	if !r.enter() {
		return
	}
	for _, stmt := range stmts {
		switch s := stmt.(type) {
		case *ast.AssignStmt:
			r.list(s.Lhs)
			r.list(s.Rhs)
		case *ast.LocalAssignStmt:
			r.list(s.Exprs)
		case *ast.FuncCallStmt:
			r.each(&s.Expr)
		case *ast.DoBlockStmt:
			r.block(s.Stmts)
		case *ast.WhileStmt:
			r.each(&s.Condition)
			r.block(s.Stmts)
		case *ast.RepeatStmt:
			r.each(&s.Condition)
			r.block(s.Stmts)
		case *ast.IfStmt:
			r.each(&s.Condition)
			r.block(s.Then)
			r.block(s.Else)
		case *ast.NumberForStmt:
			for _, bound := range []*ast.Expr{&s.Init, &s.Limit, &s.Step} {
				r.each(bound)
				if _, literal := (*bound).(*ast.NumberExpr); *bound != nil && !literal {
					*bound = hookCall(boundHook, *bound, *bound)
				}
			}
			r.block(s.Stmts)
		case *ast.GenericForStmt:
			r.list(s.Exprs)
			r.block(s.Stmts)
		case *ast.FuncDefStmt:
			r.each(&s.Name.Func, &s.Name.Receiver)
			r.block(s.Func.Stmts)
		case *ast.ReturnStmt:
			r.list(s.Exprs)
		}
	}
}

func (r *rewriter) list(exprs []ast.Expr) {
	for i := range exprs {
		r.each(&exprs[i])
	}
}

func (r *rewriter) each(exprs ...*ast.Expr) {
	for _, e := range exprs {
		if r.enter() {
			*e = r.expr(*e)
		}
		r.leave()
	}
}

func (r *rewriter) expr(expr ast.Expr) ast.Expr {
	switch e := expr.(type) {
	case *ast.NumberExpr:
		// gopher-lua reads 010 as octal.
		if f, ok := parseNumber(e.Value); ok {
			e.Value = strconv.FormatFloat(f, 'e', -1, 64)
		}
	case *ast.AttrGetExpr:
		r.each(&e.Object, &e.Key)
	case *ast.FuncCallExpr:
		r.each(&e.Func, &e.Receiver)
		r.list(e.Args)
	case *ast.LogicalOpExpr:
		r.each(&e.Lhs, &e.Rhs)
	case *ast.RelationalOpExpr:
		r.each(&e.Lhs, &e.Rhs)
	case *ast.ArithmeticOpExpr:
		r.each(&e.Lhs, &e.Rhs)
	case *ast.UnaryMinusOpExpr:
		r.each(&e.Expr)
	case *ast.UnaryNotOpExpr:
		r.each(&e.Expr)
	case *ast.FunctionExpr:
		r.block(e.Stmts)
	case *ast.UnaryLenOpExpr:
		r.each(&e.Expr)
		return hookCall(lengthHook, e, e.Expr)
	case *ast.StringConcatOpExpr:
		var operands []ast.Expr
		for link, more := e, true; more; link, more = expr.(*ast.StringConcatOpExpr) {
			operands, expr = append(operands, link.Lhs), link.Rhs
		}
		operands = append(operands, expr)
		r.list(operands)
		return hookCall(concatHook, e, operands...)
	case *ast.TableExpr:
		keyed := 0
		for _, field := range e.Fields {
			if r.each(&field.Key, &field.Value); field.Key != nil {
				keyed++
			}
		}
		if keyed > 1 {
			return hookCall(sizedHook, e, e, &ast.NumberExpr{Value: strconv.Itoa(keyed)})
		}
	}
	return expr
}

// hookCall returns a call, on the line of at, that takes one value from each
// argument and gives one.
func hookCall(hook string, at ast.Expr, args ...ast.Expr) ast.Expr {
	switch last := args[len(args)-1].(type) {
	case *ast.FuncCallExpr:
		last.AdjustRet = true
	case *ast.Comma3Expr:
		last.AdjustRet = true
	}
	e := &ast.FuncCallExpr{Func: &ast.IdentExpr{Value: hook}, Args: args, AdjustRet: true}
	for _, node := range []ast.Expr{e, e.Func} {
		node.SetLine(at.Line())
		node.SetLastLine(at.LastLine())
	}
	return e
}

// makeHooks returns the hooks in the order of hookNames.
func (in *Interpreter) makeHooks() (hooks []glua.LValue) {
	for _, hook := range []glua.LGFunction{in.concat, lengthOperator, loopBound, markSized} {
		hooks = append(hooks, in.root.NewFunction(hook))
	}
	return hooks
}

// concat is the operator "..", which joins from the right.
func (in *Interpreter) concat(l *glua.LState) int {
	for top := l.GetTop(); top > 1; top = l.GetTop() {
		first := top + 1
		for first > 1 && glua.LVCanConvToString(l.Get(first-1)) {
			first--
		}
		var joined glua.LValue
		if first < top {
			parts := make([]string, 0, 8)
			for i := first; i <= top; i++ {
				parts = append(parts, checkString(l, i))
			}
			joined = in.join(l, parts, "")
		} else {
			first = top - 1
			joined = metaOperation(l, "__concat", "concatenate", l.Get(first), l.Get(top), glua.LVCanConvToString(l.Get(first)))
		}
		l.SetTop(first - 1)
		l.Push(joined)
	}
	return 1
}

func (in *Interpreter) join(l *glua.LState, parts []string, separator string) glua.LString {
	size := 0.0
	for _, part := range parts {
		size += float64(len(part) + len(separator))
	}
	in.budget.reserve(l, size)
	return glua.LString(strings.Join(parts, separator))
}

// metaOperation applies an operator to operands of which one is of the wrong
// type: the right one if leftFits.
func metaOperation(l *glua.LState, event, verb string, left, right glua.LValue, leftFits bool) glua.LValue {
	for _, operand := range [...]glua.LValue{left, right} {
		if handler := l.GetMetaField(operand, event); handler != glua.LNil && operand.Type() != glua.LTString {
			return call(l, handler, left, right)
		}
	}
	if leftFits {
		left = right
	}
	raise(l, "attempt to %s a %s value", verb, left.Type())
	return nil
}

func lengthOperator(l *glua.LState) int {
	switch v := l.Get(1).(type) {
	case glua.LString:
		return pushNumber(l, len(v))
	case *glua.LTable:
		return pushNumber(l, length(v))
	}
	return raise(l, "attempt to get length of a %s value", l.Get(1).Type())
}

// loopBound lets a string bound a numeric for loop.
func loopBound(l *glua.LState) int {
	if f, ok := toNumber(l.Get(1)); ok {
		return pushNumber(l, f)
	}
	return raise(l, "'for' bounds must be numbers")
}
