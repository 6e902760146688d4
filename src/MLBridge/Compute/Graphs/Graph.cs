namespace MLBridge.Compute;

/// <summary>Walks over and rewrites of whole graphs. None recurses, so a long formula cannot overflow the stack.</summary>
internal static class Graph
{
    /// <summary>Every node that the roots depend on, each after its arguments.</summary>
    public static List<Expr> Sorted(params IEnumerable<Expr> roots)
    {
        var order = new List<Expr>();
        var seen = new HashSet<Expr>();
        var path = new List<Expr>();
        var visited = new Stack<int>();
        foreach (Expr root in roots.Where(seen.Add))
        {
            path.Add(root);
            visited.Push(0);
            while (path.Count > 0)
            {
                Expr node = path[^1];
                int next = visited.Pop();
                if (next == node.Args.Length)
                {
                    order.Add(node);
                    path.RemoveAt(path.Count - 1);
                    continue;
                }

                visited.Push(next + 1);
                if (seen.Add(node.Args[next]))
                {
                    path.Add(node.Args[next]);
                    visited.Push(0);
                }
            }
        }

        return order;
    }

    /// <summary>Rebuilds a graph from the leaves up. The rule gets each node with its arguments already rebuilt.</summary>
    public static Expr[] Rewrite(IReadOnlyList<Expr> roots, Func<Expr, Expr[], Expr> rule)
    {
        var rebuilt = new Dictionary<Expr, Expr>();
        foreach (Expr node in Sorted(roots))
        {
            rebuilt[node] = rule(node, Array.ConvertAll(node.Args, arg => rebuilt[arg]));
        }

        return [.. roots.Select(root => rebuilt[root])];
    }

    /// <summary>The graphs ready to run: whole powers become products, and equal nodes become one.</summary>
    public static Expr[] Optimised(IReadOnlyList<Expr> roots)
    {
        Expr[] lowered = Rewrite(roots, (node, args) =>
            node.Op == Op.Power ? Raise(args[0], args[1].Scalar!.Value).Spread(node.Width) : node.With(args)
        );
        var known = new HashSet<Expr>(new SameNode());
        return Rewrite(lowered, (node, args) =>
        {
            Expr candidate = node.With(args);
            known.Add(candidate);
            return known.TryGetValue(candidate, out Expr? first) ? first : candidate;
        });
    }

    private static Expr Raise(Expr x, double exponent) =>
        exponent == 0 ? 1
        : exponent == 1 ? x
        : !double.IsFinite(exponent) || !double.IsInteger(2 * exponent) || Math.Abs(exponent) > 1e6
            ? Expr.Exp(exponent * Expr.Log(x))
        : exponent < 0 ? 1 / Raise(x, -exponent)
        : !double.IsInteger(exponent) ? Raise(x, exponent - 0.5) * Expr.Sqrt(x)
        : double.IsOddInteger(exponent) ? Raise(x, exponent - 1) * x
        : Raise(x * x, exponent / 2);

    private sealed class SameNode : IEqualityComparer<Expr>
    {
        public bool Equals(Expr? x, Expr? y) =>
            x == y
            || (
                x is not null
                && y is not null
                && x.Op == y.Op
                && x.Op != Op.Input
                && x.Width == y.Width
                && Equals(x.Data, y.Data)
                && x.Args.AsSpan().SequenceEqual(y.Args)
            );

        public int GetHashCode(Expr node) =>
            node.Op == Op.Input
                ? node.GetHashCode()
                : HashCode.Combine((int)node.Op, node.Data, node.Args.FirstOrDefault(), node.Args.LastOrDefault());
    }
}
