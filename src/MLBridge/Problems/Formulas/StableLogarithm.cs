using System.Collections.Immutable;
using MLBridge.Compute;
using static MLBridge.Compute.Expr;

namespace MLBridge.Problems;

/// <summary>
/// Logarithms of sums, products, quotients and powers of exponentials that neither overflow nor underflow. Each part of
/// the argument is held as factor · exp(exponent). Products add exponents, a sum takes out its largest one, and at last
/// the logarithm is log(factor) + exponent. Derivatives of that graph are as stable as it is.
/// </summary>
internal static class StableLogarithm
{
    /// <summary>The exponent of a term that is 0. It is below any other, and still fits in float32.</summary>
    private const double Vanishing = -1e30;

    /// <summary>Keeps the exponential beside a factor of 0 finite in float32, so that their product is 0.</summary>
    private const double LargestExponent = 60;

    public static Expr Of(Expr argument)
    {
        var sums = new Dictionary<Expr, SumOfTerms>();
        SumOfTerms SumAt(Expr node) => sums.GetValueOrDefault(node) ?? new SumOfTerms([new Term(node, 0)]);

        foreach (Expr node in Graph.Sorted(argument))
        {
            bool hasExponential = node.Op is Op.Exp or Op.Sigmoid || Array.Exists(node.Args, sums.ContainsKey);
            if (hasExponential && Split(node, Array.ConvertAll(node.Args, SumAt)) is { } sum)
            {
                sums[node] = sum;
            }
        }

        Term whole = SumAt(argument).Whole;
        return (Log(whole.Factor) + whole.Exponent).Spread(argument.Width);
    }

    /// <summary>log Σ exp over several vectors, componentwise.</summary>
    public static Expr OfSumOfExponentials(Expr[] exponents)
    {
        Term whole = Add(Array.ConvertAll(exponents, exponent => new Term(1, exponent)));
        return Log(whole.Factor) + whole.Exponent;
    }

    /// <summary>log Σ exp over the parts of a vector, which have a width, componentwise.</summary>
    public static Expr OfSumOfParts(Expr exponents, int width)
    {
        Term whole = AddComponents(new Term(1, exponents), exponents.Width, width);
        return Log(whole.Factor) + whole.Exponent;
    }

    /// <summary>
    /// The sums that a graph takes logarithms of: the node with the exponents of all terms in a row, and their number.
    /// </summary>
    public static IEnumerable<(Expr Exponents, int Count)> SumsIn(Expr graph) =>
        from node in Graph.Sorted(graph)
        where node.Op == Op.Peak
        select (node.Args[0], node.Args[0].Width / node.Width);

    /// <summary>A node's terms from those of its arguments; null if exponents do not pass through it.</summary>
    private static SumOfTerms? Split(Expr node, SumOfTerms[] args) =>
        node.Op switch
        {
            Op.Identity => args[0],
            Op.Add => new SumOfTerms(args[0].Terms.AddRange(args[1].Terms)),

            // 1 − σ(x) is σ(−x).
            Op.Subtract when node.Args is [{ Scalar: 1 }, { Op: Op.Sigmoid } sigmoid] => new SumOfTerms([
                new Term(1, -Softplus(sigmoid.Args[0])),
            ]),
            Op.Subtract => new SumOfTerms(args[0].Terms.Add(args[1].Whole.Negated)),
            _ => SingleTerm(node, args) is { } term ? new SumOfTerms([term]) : null,
        };

    private static Term? SingleTerm(Expr node, SumOfTerms[] args)
    {
        if (node.Op == Op.Exp)
        {
            return new Term(1, node.Args[0]);
        }

        if (node.Op == Op.Sigmoid)
        {
            return new Term(1, -Softplus(-node.Args[0]));
        }

        Term a = args[0].Whole;
        Term b = args[^1].Whole;
        return node.Op switch
        {
            Op.Negate => a.Negated,
            Op.Multiply => new Term(a.Factor * b.Factor, a.Exponent + b.Exponent),
            Op.Divide => new Term(a.Factor / b.Factor, a.Exponent - b.Exponent),
            Op.Power => new Term(Power(a.Factor, node.Args[1]), node.Args[1] * a.Exponent),
            Op.Sqrt => new Term(Sqrt(a.Factor), a.Exponent / 2),
            Op.Abs => a with { Factor = Abs(a.Factor) },
            Op.Sum => AddComponents(a, node.Args[0].Width, width: 1),
            Op.ScatterAdd when node.Map.IsTile => AddComponents(a, node.Args[0].Width, node.Width),
            Op.Gather => new Term(a.Factor.Gather(node.Map), a.Exponent.Gather(node.Map)),
            Op.Min or Op.Max => Extreme(node, a.Levelled(), b.Levelled()),
            _ => null,
        };
    }

    private static Term? Extreme(Expr node, Term a, Term b) =>
        a.Factor.Scalar == 1 && b.Factor.Scalar == 1 ? new Term(1, node.With([a.Exponent, b.Exponent])) : null;

    private static Term Add(IReadOnlyList<Term> terms)
    {
        if (terms.Count == 1)
        {
            return terms[0];
        }

        Term[] levelled = [.. terms.Select(term => term.Levelled())];
        int width = levelled.Max(term => Math.Max(term.Factor.Width, term.Exponent.Width));
        Expr factors = Join(levelled.Select(term => term.Factor.Spread(width)));
        Expr exponents = Join(levelled.Select(term => term.Exponent.Spread(width)));
        return AddParts(factors, exponents, width);
    }

    private static Term AddComponents(Term term, int count, int width)
    {
        if (count == width)
        {
            return term;
        }

        // Conditioning carries no scale through a join, so the largest exponent cancels to the last bit.
        Term levelled = term.Levelled();
        Expr exponents = levelled.Exponent.Spread(count);
        return AddParts(levelled.Factor, Join(exponents[0], exponents.Slice(1, count - 1)), width);
    }

    /// <summary>Adds up terms of a given width, which stand in a row.</summary>
    private static Term AddParts(Expr factors, Expr exponents, int width)
    {
        IndexMap parts = IndexMap.Tile(width, exponents.Width / width);

        // A term whose factor is 0 must not be taken for the largest, or the others might underflow.
        Expr peak = (factors.IsConstant ? exponents : Select(factors, exponents, Vanishing)).Peak(width);
        Expr excess = exponents - (width == 1 ? peak : peak.Gather(parts));
        Expr values = factors * Exp(factors.IsConstant ? excess : Min(excess, LargestExponent));
        return new Term(width == 1 ? values.Sum() : values.ScatterAdd(parts), peak);
    }

    /// <summary>Factor · exp(Exponent).</summary>
    private sealed record Term(Expr Factor, Expr Exponent)
    {
        public Term Negated => this with { Factor = -Factor };

        /// <summary>The same with the size of a constant factor in the exponent, which leaves its sign.</summary>
        public Term Levelled() =>
            Factor.IsConstant ? new Term(Sign(Factor), Exponent + Select(Factor, Log(Abs(Factor)), Vanishing)) : this;
    }

    /// <summary>Terms that wait to be added, so that a + b + c + … becomes one vector.</summary>
    private sealed class SumOfTerms(ImmutableList<Term> terms)
    {
        public ImmutableList<Term> Terms => terms;

        public Term Whole => field ??= Add(terms);
    }
}
