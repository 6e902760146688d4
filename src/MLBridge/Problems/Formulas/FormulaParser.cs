using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Recursive descent from tokens to a graph. From loosest to tightest: sums; products, also by juxtaposition; signs;
/// powers, which group to the right.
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
            bool adds = Advance().Is("+");
            Expr term = Product();
            sum = adds ? sum + term : sum - term;
        }

        return sum;
    }

    private Expr Product()
    {
        Expr product = Signed();
        bool divides = false;
        while (Current.Is("*") || Current.Is("/") || AtFactor)
        {
            if (AtFactor)
            {
                RequireClearJuxtaposition(afterDivision: divides);
            }
            else
            {
                divides = Advance().Is("/");
            }

            Expr factor = Signed();
            product = divides ? product / factor : product * factor;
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
    private Expr Signed()
    {
        depth++;
        if (depth > DeepestNesting)
        {
            throw Current.Error($"the formula is nested more than {DeepestNesting} deep. Write it more flatly.");
        }

        Expr result = Prefixed();
        depth--;
        return result;
    }

    private Expr Prefixed()
    {
        if (Take("-"))
        {
            return -Signed();
        }

        if (Take("+"))
        {
            return Signed();
        }

        return Take("√") ? Root() : Raised();
    }

    private Expr Root()
    {
        bool bracketed = Current.Is("(");
        Expr radicand = Signed();
        if (!bracketed && AtFactor)
        {
            throw Current.Error("√a b could mean √(a b) or √(a) b. Add brackets.");
        }

        return Expr.Sqrt(radicand);
    }

    private Expr Raised()
    {
        Expr value = Atom();
        if (Current.Kind == TokenKind.Superscript)
        {
            value = Power(value, Advance().Value);
        }

        if (!Take("^"))
        {
            return value;
        }

        Expr exponent = Signed();
        bool touchesPrevious = Previous.Column + Previous.Text.Length == Current.Column;
        if (Previous.Kind == TokenKind.Number && Current.Kind == TokenKind.Name && touchesPrevious)
        {
            throw Current.Error("a^2b could mean a^(2b) or (a^2) b. Add brackets, or a '*'.");
        }

        return Power(value, exponent);
    }

    private Expr Power(Expr value, Expr exponent) => pairs?.Power(value, exponent) ?? Expr.Power(value, exponent);

    private Expr Atom() =>
        Current.Kind switch
        {
            TokenKind.Number => Advance().Value,
            TokenKind.Name => Named(Advance()),
            _ => Bracketed(),
        };

    private Expr Bracketed()
    {
        string close = Current.Text switch
        {
            "(" => ")",
            "[" => "]",
            "{" => "}",
            "|" or "‖" => Current.Text,
            _ => throw Unexpected("a number, a name or '('"),
        };
        if (close == "‖")
        {
            RequireOutsidePairs(Current);
        }

        Advance();
        Expr inner = Group(close);
        return close switch
        {
            "|" => Expr.Abs(inner),
            "‖" => FormulaNames.Norm(inner),
            _ => inner,
        };
    }

    /// <summary>A sum, and the symbol that must end it.</summary>
    private Expr Group(string close)
    {
        Expr inner = SumBefore(close);
        return Take(close) ? inner : throw Unexpected($"'{close}'");
    }

    private Expr SumBefore(string close)
    {
        string? outer = awaitedClose;
        awaitedClose = close;
        Expr inner = Sum();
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
