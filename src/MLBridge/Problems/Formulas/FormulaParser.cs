using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Recursive descent from tokens to a graph. From loosest to tightest: sums; products, also by juxtaposition; signs;
/// powers, which group to the right; subscripts.
/// </summary>
/// <param name="tokens">The formula, closed by a <see cref="TokenKind.End"/>.</param>
/// <param name="scope">Gives the names their meanings.</param>
internal sealed partial class FormulaParser(List<Token> tokens, FormulaScope scope)
{
    /// <summary>Far beyond any formula that a person writes, and well within the stack of a thread.</summary>
    public const int DeepestNesting = 200;

    /// <summary>A message quotes so much of a token at most, to stay one short line.</summary>
    private const int LongestQuote = 30;

    private int next;
    private int depth;

    // The symbol that ends the innermost group. It tells a closing bar from an opening one.
    private string? awaitedClose;

    // The sum over pairs whose argument is being read, if any.
    private PairSum? pairs;

    private Token Current => tokens[next];

    private Token Previous => tokens[next - 1];

    /// <summary>Whether a factor starts here, which multiplies what came before without a '*'.</summary>
    private bool AtFactor => Current.Kind == TokenKind.Name || Current.Is("(") || Current.Is("√") || AtOpeningBar;

    private bool AtOpeningBar => (Current.Is("|") || Current.Is("‖")) && Current.Text != awaitedClose;

    public ArrayExpr Parse()
    {
        ArrayExpr result = Sum();
        return Current.Kind == TokenKind.End ? result : throw Unexpected("an operator");
    }

    private ArrayExpr Sum()
    {
        ArrayExpr sum = Product();
        while (Current.Is("+") || Current.Is("-"))
        {
            Token sign = Advance();
            sum = Combine(sign, sign.Is("+") ? x => x[0] + x[1] : x => x[0] - x[1], sum, Product());
        }

        return sum;
    }

    private ArrayExpr Product()
    {
        ArrayExpr product = Signed();
        bool divides = false;
        while (Current.Is("*") || Current.Is("/") || Current.Is("@") || AtFactor)
        {
            Token operation = Current;
            if (AtFactor)
            {
                RequireClearJuxtaposition(afterDivision: divides);
            }
            else
            {
                divides = Advance().Is("/");
            }

            ArrayExpr factor = Signed();
            product = operation.Is("@")
                ? Restructure(operation, x => x[0].Times(x[1]), product, factor)
                : Combine(operation, divides ? x => x[0] / x[1] : x => x[0] * x[1], product, factor);
        }

        return product;
    }

    private void RequireClearJuxtaposition(bool afterDivision)
    {
        if (afterDivision)
        {
            throw Current.Error("a/b c could mean a/(b c) or (a/b) c. Add brackets, or a '*'.");
        }

        if (Current.Text is "e" or "E" && Previous.Kind == TokenKind.Number)
        {
            Token following = tokens[next + 1];
            if (following.Kind == TokenKind.End || following.Is("-") || following.Is("+"))
            {
                throw Current.Error("this looks like a broken exponent. Write 2e-3 without spaces, or 2 * e.");
            }
        }
    }

    /// <summary>Every recursion passes through here, so this is where its depth is counted.</summary>
    private ArrayExpr Signed()
    {
        depth++;
        if (depth > DeepestNesting)
        {
            throw Current.Error($"the formula is nested more than {DeepestNesting} deep. Write it more flatly.");
        }

        ArrayExpr result = Prefixed();
        depth--;
        return result;
    }

    private ArrayExpr Prefixed()
    {
        if (Take("-"))
        {
            return Signed().Map(x => -x);
        }

        if (Take("+"))
        {
            return Signed();
        }

        return Take("√") ? Root() : Raised();
    }

    private ArrayExpr Root()
    {
        bool bracketed = Current.Is("(");
        ArrayExpr radicand = Signed();
        if (!bracketed && AtFactor)
        {
            throw Current.Error("√a b could mean √(a b) or √(a) b. Add brackets.");
        }

        return radicand.Map(Expr.Sqrt);
    }

    private ArrayExpr Raised()
    {
        ArrayExpr value = Subscripted();
        if (Current.Kind == TokenKind.Superscript)
        {
            value = Power(Current, value, Advance().Value);
        }

        if (!Take("^"))
        {
            return value;
        }

        Token caret = Previous;
        ArrayExpr exponent = Signed();
        bool touchesPrevious = Previous.Column + Previous.Text.Length == Current.Column;
        if (Previous.Kind == TokenKind.Number && Current.Kind == TokenKind.Name && touchesPrevious)
        {
            throw Current.Error("a^2b could mean a^(2b) or (a^2) b. Add brackets, or a '*'.");
        }

        return Power(caret, value, exponent);
    }

    private ArrayExpr Power(Token at, ArrayExpr value, ArrayExpr exponent) =>
        Combine(at, x => pairs?.Power(x[0], x[1]) ?? Expr.Power(x[0], x[1]), value, exponent);

    /// <summary>Runs a step whose errors do not know the column that they belong to.</summary>
    private static T At<T>(Token token, Func<T> step)
    {
        try
        {
            return step();
        }
        catch (InputException error)
        {
            throw token.Error(error.Message);
        }
    }

    /// <summary>A componentwise operation. Beside an array in the lattice's shape, a field takes that shape.</summary>
    private ArrayExpr Combine(Token at, Func<Expr[], Expr> function, params ArrayExpr[] args)
    {
        bool isOnLattice = scope.Lattice is { } lattice && Array.Exists(args, arg => arg.Shape.SequenceEqual(lattice));
        return At(at, () => ArrayExpr.Map(function, isOnLattice ? Array.ConvertAll(args, scope.OnLattice) : args));
    }

    /// <summary>
    /// An operation that depends on its arguments' shapes. Those are open while the dimension and the lattice are.
    /// </summary>
    private ArrayExpr Restructure(Token at, Func<ArrayExpr[], ArrayExpr> function, params ArrayExpr[] args)
    {
        RequireOutsidePairs(at);
        bool areNumbers = Array.TrueForAll(args, arg => arg is { Rank: 0, Flat.IsConstant: true });
        return scope.Unknown is { } unknown && !areNumbers ? unknown : At(at, () => function(args));
    }

    private ArrayExpr Atom() =>
        Current.Kind switch
        {
            TokenKind.Number => Advance().Value,
            TokenKind.Name => Named(Advance()),
            _ => Bracketed(),
        };

    private ArrayExpr Bracketed()
    {
        string close = Current.Text switch
        {
            "(" => ")",
            "[" => "]",
            "{" => "}",
            "|" or "‖" => Current.Text,
            _ => throw Unexpected("a number, a name or '('"),
        };
        Token opening = Advance();
        ArrayExpr inner = Group(close);
        return close switch
        {
            "|" => inner.Map(Expr.Abs),
            "‖" => Restructure(opening, x => new ArrayExpr(FormulaNames.Norm(x[0].Flat)), inner),
            _ => inner,
        };
    }

    /// <summary>A sum, and the symbol that must end it.</summary>
    private ArrayExpr Group(string close)
    {
        ArrayExpr inner = SumBefore(close);
        return Take(close) ? inner : throw Unexpected($"'{close}'");
    }

    private ArrayExpr SumBefore(string close)
    {
        string? outer = awaitedClose;
        awaitedClose = close;
        ArrayExpr inner = Sum();
        awaitedClose = outer;
        return inner;
    }

    /// <summary>Moves past the current token, and returns it.</summary>
    private Token Advance()
    {
        next++;
        return Previous;
    }

    /// <summary>Moves past the current token if it is this symbol.</summary>
    private bool Take(string symbol)
    {
        bool found = Current.Is(symbol);
        if (found)
        {
            Advance();
        }

        return found;
    }

    private InputException Unexpected(string wanted)
    {
        if (Current.Kind == TokenKind.End)
        {
            return Current.Error($"it ends too early. Add {wanted}.");
        }

        if (Current.Is(","))
        {
            return Current.Error($"found ',' where {wanted} belongs. Write decimals with a point.");
        }

        string quote = Current.Text[..Math.Min(Current.Text.Length, LongestQuote)];
        return Current.Error($"found '{quote}'. Put {wanted} there.");
    }
}
