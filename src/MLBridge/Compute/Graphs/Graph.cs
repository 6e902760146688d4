namespace MLBridge.Compute;

/// <summary>
/// Walks over and rewrites of whole graphs. None recurses, so a long formula cannot overflow the stack.
/// </summary>
internal static class Graph
{
    /// <summary>Up to here, a power takes at most 40 products. Higher ones go by the exponential.</summary>
    private const double HighestProductPower = 1e6;

    /// <summary>Every node that the roots depend on, each after its arguments.</summary>
    public static List<Expr> Sorted(params IEnumerable<Expr> roots)
    {
        var order = new List<Expr>();
        var seen = new HashSet<Expr>();

        // A depth-first search. Each node on the path from the root waits with the argument that comes next.
        var path = new Stack<(Expr Node, int NextArgument)>();
        void Enter(Expr node)
        {
            if (seen.Add(node))
            {
                path.Push((node, 0));
            }
        }

        foreach (Expr root in roots)
        {
            Enter(root);
            while (path.Count > 0)
            {
                (Expr node, int next) = path.Pop();
                if (next == node.Args.Length)
                {
                    order.Add(node);
                    continue;
                }

                path.Push((node, next + 1));
                Enter(node.Args[next]);
            }
        }

        return order;
    }

    /// <summary>
    /// Rebuilds a graph from the leaves up. The rule gets each node with its arguments already rebuilt.
    /// </summary>
    public static Expr[] Rewrite(IReadOnlyList<Expr> roots, Func<Expr, Expr[], Expr> rule)
    {
        var rebuilt = new Dictionary<Expr, Expr>();
        foreach (Expr node in Sorted(roots))
        {
            rebuilt[node] = rule(node, Array.ConvertAll(node.Args, arg => rebuilt[arg]));
        }

        return [.. roots.Select(root => rebuilt[root])];
    }

    /// <inheritdoc cref="Rewrite(IReadOnlyList{Expr}, Func{Expr, Expr[], Expr})"/>
    public static Expr Rewrite(Expr root, Func<Expr, Expr[], Expr> rule) => Rewrite([root], rule)[0];

    /// <summary>A graph with values in place of all its inputs.</summary>
    public static Expr Substitute(Expr graph, Expr[] inputs, Expr[] values) =>
        Rewrite(graph, (node, args) => node.Op == Op.Input ? values[Array.IndexOf(inputs, node)] : node.With(args));

    /// <summary>
    /// Roughly what a value costs, in multiplications by weights. Those keep the processor busiest, so any other
    /// operation counts as several, and a user's function as a large formula.
    /// </summary>
    public static long Work(Expr root)
    {
        const long PlainWork = 2;
        const long SpecialWork = 24;
        const long CallWork = 1 << 16;
        static long Of(Expr node) =>
            node.Op switch
            {
                Op.Constant or Op.Input => 0,
                Op.Call => CallWork,
                Op.Linear => (long)node.Width * node.Layer.Inputs,
                Op.LinearTransposed => (long)node.Width * node.Layer.Outputs,
                Op.Sum => PlainWork * node.Args[0].Width,
                >= Op.Exp and < Op.Min => SpecialWork * node.Width,
                _ => PlainWork * node.Width,
            };
        return Sorted(root).Sum(Of);
    }

    /// <summary>A bound on the degree of a polynomial, from its graph. It is infinite for any other function.</summary>
    public static double Degree(Expr value, Expr variable)
    {
        var degrees = new Dictionary<Expr, double>();
        foreach (Expr node in Sorted(value))
        {
            double[] of = Array.ConvertAll(node.Args, arg => degrees[arg]);
            degrees[node] = node.Op switch
            {
                _ when node == variable => 1,
                _ when Array.TrueForAll(of, degree => degree == 0) => 0,
                Op.Sum or Op.Slice or Op.Join or Op.Gather or Op.ScatterAdd => of.Max(),
                Op.Linear or Op.LinearTransposed => of[0],
                Op.Identity or Op.Add or Op.Subtract or Op.Negate => of.Max(),
                Op.Multiply => of.Sum(),
                Op.Divide when of[1] == 0 => of[0],
                Op.Select when of[0] == 0 => of.Max(),
                Op.Power when node.Args[1].Scalar is > 0 and { } power && double.IsInteger(power) => power * of[0],
                _ => double.PositiveInfinity,
            };
        }

        return degrees[value];
    }

    /// <summary>The graphs ready to run: whole powers become products, and equal nodes become one.</summary>
    public static Expr[] Optimised(IReadOnlyList<Expr> roots)
    {
        var distinct = new HashSet<Expr>(new SameNode());
        Expr Merge(Expr node, Expr[] args)
        {
            Expr candidate = node.With(args);
            if (distinct.TryGetValue(candidate, out Expr? earlier))
            {
                return earlier;
            }

            distinct.Add(candidate);
            return candidate;
        }

        Expr[] withoutPowers = Rewrite(roots, ExpandPower);
        return Rewrite(withoutPowers, Merge);
    }

    private static Expr ExpandPower(Expr node, Expr[] args)
    {
        if (node.Op != Op.Power)
        {
            return node.With(args);
        }

        double exponent = args[1].Scalar!.Value;
        return Raise(args[0], exponent).Spread(node.Width);
    }

    /// <summary>
    /// Whole and half powers go by repeated squaring, which is quick and lets a whole one take x &lt; 0.
    /// </summary>
    private static Expr Raise(Expr x, double exponent)
    {
        if (!double.IsInteger(2 * exponent) || Math.Abs(exponent) > HighestProductPower)
        {
            return Expr.Exp(exponent * Expr.Log(x));
        }

        return exponent switch
        {
            0 => 1,
            1 => x,
            < 0 => 1 / Raise(x, -exponent),
            _ when !double.IsInteger(exponent) => Raise(x, exponent - 0.5) * Expr.Sqrt(x),
            _ when double.IsOddInteger(exponent) => Raise(x, exponent - 1) * x,
            _ => Raise(x * x, exponent / 2),
        };
    }

    /// <summary>Nodes are equal if they do the same to the very same arguments. An input equals only itself.</summary>
    private sealed class SameNode : IEqualityComparer<Expr>
    {
        public bool Equals(Expr? x, Expr? y)
        {
            if (x is null || y is null || x == y || x.Op == Op.Input)
            {
                return x == y;
            }

            return x.Op == y.Op
                && x.Width == y.Width
                && Equals(x.Data, y.Data)
                && x.Args.AsSpan().SequenceEqual(y.Args);
        }

        public int GetHashCode(Expr node) =>
            node.Op == Op.Input
                ? node.GetHashCode()
                : HashCode.Combine((int)node.Op, node.Data, node.Args.FirstOrDefault(), node.Args.LastOrDefault());
    }
}
