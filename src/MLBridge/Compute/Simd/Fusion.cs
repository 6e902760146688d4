namespace MLBridge.Compute.Simd;

/// <summary>Orders a graph into stages: groups of componentwise nodes that one loop can compute, and the other nodes singly.</summary>
internal static class Fusion
{
    // Beyond about this many operations in one method, the just-in-time compiler stops inlining them.
    private const int LargestGroup = 96;

    /// <summary>The roots in the operations that kernels have. SiLU is taken apart, so that its derivative shares the sigmoid.</summary>
    public static Expr[] Lower(IReadOnlyList<Expr> roots)
    {
        Expr[] plain = Graph.Optimised(
            Graph.Rewrite(roots, (node, args) => node.Op == Op.Silu ? args[0] * Expr.Sigmoid(args[0]) : node.With(args))
        );

        // Constants are kept as single numbers, so whatever needs one in every lane gets a copy.
        static Expr InLanes(Expr node) => node.Op == Op.Constant ? node.Watch() : node;
        return Array.ConvertAll(
            Graph.Rewrite(plain, (node, args) =>
                node.With(node.IsComponentwise ? args : Array.ConvertAll(args, InLanes))
            ),
            InLanes
        );
    }

    public static List<Expr[]> Stages(IEnumerable<Expr> roots)
    {
        List<Expr> nodes = Graph.Sorted(roots);
        var levels = new Dictionary<Expr, int>();
        foreach (Expr node in nodes)
        {
            bool Fuses(Expr arg) => node.IsComponentwise && arg.IsComponentwise && arg.Width == node.Width;
            levels[node] = node.Args.Select(arg => levels[arg] + (Fuses(arg) ? 0 : 1)).DefaultIfEmpty(0).Max();
        }

        var stages = new List<Expr[]>();
        foreach (
            IGrouping<int, Expr> level in nodes
                .Where(node => node.Args.Length > 0)
                .GroupBy(node => levels[node])
                .OrderBy(level => level.Key)
        )
        {
            stages.AddRange(level.Where(node => !node.IsComponentwise).Select(node => new[] { node }));
            foreach (
                IGrouping<int, Expr> group in level.Where(node => node.IsComponentwise).GroupBy(node => node.Width)
            )
            {
                int size = 0;
                stages.AddRange(
                    group
                        .GroupBy(node => (size += node.Op == Op.Sigmoid ? 16 : 1) / LargestGroup)
                        .Select(part => part.ToArray())
                );
            }
        }

        return stages;
    }
}
