using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Recursive descent from tokens to a graph. From loosest to tightest: sums; products, also by juxtaposition; signs;
/// powers, which group to the right.
/// </summary>
internal sealed class FormulaParser(List<Token> tokens, Func<Token, Expr> lookUp, Func<Expr, double, Token, Expr> pick)
{
    public const int DeepestNesting = 200;

    private int next;
    private int depth;
    private string? awaited;

    private Token Current => tokens[next];

    private bool AtFactor =>
        Current.Kind == TokenKind.Name
        || Current.Is("(")
        || Current.Is("√")
        || ((Current.Is("|") || Current.Is("‖")) && Current.Text != awaited);

    private bool AtBrokenExponent =>
        Current.Text is "e" or "E"
        && tokens[next - 1].Kind == TokenKind.Number
        && (tokens[next + 1].Kind == TokenKind.End || tokens[next + 1].Is("-") || tokens[next + 1].Is("+"));

    public Expr Parse()
    {
        Expr result = Sum();
        return Current.Kind == TokenKind.End ? result : throw Unexpected("an operator");
    }

    private Expr Sum()
    {
        Expr sum = Product();
        while (Current.Is("+") || Current.Is("-"))
        {
            sum = tokens[next++].Is("+") ? sum + Product() : sum - Product();
        }

        return sum;
    }

    private Expr Product()
    {
        Expr product = Signed();
        for (bool divided = false; ; )
        {
            if (Current.Is("*") || Current.Is("/"))
            {
                divided = tokens[next++].Is("/");
                product = divided ? product / Signed() : product * Signed();
            }
            else if (AtFactor)
            {
                product *=
                    divided ? throw Current.Error("a/b c could mean a/(b c) or (a/b) c. Add brackets, or a '*'.")
                    : AtBrokenExponent
                        ? throw Current.Error("this looks like a broken exponent. Write 2e-3 without spaces, or 2 * e.")
                    : Signed();
            }
            else
            {
                return product;
            }
        }
    }

    private Expr Signed()
    {
        if (++depth > DeepestNesting)
        {
            throw Current.Error($"the formula is nested more than {DeepestNesting} deep. Write it more flatly.");
        }

        Expr result =
            Take("-") ? -Signed()
            : Take("+") ? Signed()
            : Take("√") ? Root()
            : Raised();
        depth--;
        return result;
    }

    private Expr Root()
    {
        bool bracketed = Current.Is("(");
        Expr root = Expr.Sqrt(Signed());
        return !bracketed && AtFactor ? throw Current.Error("√a b could mean √(a b) or √(a) b. Add brackets.") : root;
    }

    private Expr Raised()
    {
        Expr value = Atom();
        if (Current.Kind == TokenKind.Superscript)
        {
            value = Expr.Power(value, tokens[next++].Value);
        }

        if (!Take("^"))
        {
            return value;
        }

        Expr exponent = Signed();
        return
            Current.Kind == TokenKind.Name
            && tokens[next - 1] is { Kind: TokenKind.Number } last
            && last.Column + last.Text.Length == Current.Column
            ? throw Current.Error("a^2b could mean a^(2b) or (a^2) b. Add brackets, or a '*'.")
            : Expr.Power(value, exponent);
    }

    private Expr Atom()
    {
        Token token = Current;
        if (token.Kind is not (TokenKind.Number or TokenKind.Name))
        {
            return Take("(") ? Group(")")
                : Take("[") ? Group("]")
                : Take("{") ? Group("}")
                : Take("|") ? Expr.Abs(Group("|"))
                : Take("‖") ? FormulaNames.Norm(Group("‖"))
                : throw Unexpected("a number, a name or '('");
        }

        next++;
        return token.Kind == TokenKind.Number ? token.Value
            : FormulaNames.Functions.TryGetValue(token.Text, out var function)
                ? function.Apply(Arguments(token, function.Arity))
            : token.Text is "q" or "p" && Take("[") ? pick(lookUp(token), Group("]").Scalar ?? -1, token)
            : lookUp(token);
    }

    private Expr[] Arguments(Token function, int count)
    {
        string close =
            Take("(") ? ")"
            : Take("[") ? "]"
            : throw Unexpected($"'(' after {function.Text}");
        return [.. Enumerable.Range(1, count).Select(number => Group(number < count ? "," : close))];
    }

    private Expr Group(string close)
    {
        string? outer = awaited;
        awaited = close;
        Expr inner = Sum();
        awaited = outer;
        return Take(close) ? inner : throw Unexpected($"'{close}'");
    }

    private bool Take(string symbol)
    {
        bool found = Current.Is(symbol);
        next += found ? 1 : 0;
        return found;
    }

    private InputException Unexpected(string wanted) =>
        Current.Error(
            Current.Kind == TokenKind.End ? $"it ends too early. Add {wanted}."
            : Current.Is(",") ? $"found ',' where {wanted} belongs. Write decimals with a point."
            : $"found '{Current.Text[..Math.Min(Current.Text.Length, 30)]}'. Put {wanted} there."
        );
}
