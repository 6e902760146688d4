namespace MLBridge.Compute.Simd;

/// <summary>
/// Orders a graph into stages: groups of componentwise nodes that one loop can compute, and the other nodes singly.
/// </summary>
internal static class Fusion
{
    /// <summary>
    /// Beyond about this many operations in one method, the just-in-time compiler stops inlining them.
    /// </summary>
    private const int LargestGroup = 96;

    /// <summary>About so many operations make up the sigmoid or the exponential, which are inlined whole.</summary>
    private const int InlinedOperations = 16;

    /// <summary>
    /// The roots in the operations that kernels have. SiLU is taken apart, so that its derivative shares the sigmoid.
    /// </summary>
    public static Expr[] Lower(IReadOnlyList<Expr> roots)
    {
        Expr[] optimised = Graph.Optimised(Graph.Rewrite(roots, ExpandSilu));
        Expr[] lowered = Graph.Rewrite(optimised, WithArgumentsInLanes);
        return Array.ConvertAll(lowered, InLanes);
    }

    /// <summary>The stages in the order in which they run. Inputs and constants belong to none.</summary>
    public static List<Expr[]> Stages(IEnumerable<Expr> roots)
    {
        List<Expr> nodes = Graph.Sorted(roots);
        Dictionary<Expr, int> levelOf = Levels(nodes);
        IEnumerable<IGrouping<int, Expr>> levels = nodes
            .Where(node => node.Args.Length > 0)
            .GroupBy(node => levelOf[node])
            .OrderBy(level => level.Key);

        var stages = new List<Expr[]>();
        foreach (IGrouping<int, Expr> level in levels)
        {
            foreach (Expr single in level.Where(node => !node.IsComponentwise))
            {
                stages.Add([single]);
            }

            IEnumerable<Expr> componentwise = level.Where(node => node.IsComponentwise);
            foreach (IGrouping<int, Expr> group in componentwise.GroupBy(node => node.Width))
            {
                stages.AddRange(SplitForInlining(group));
            }
        }

        return stages;
    }

    private static Expr ExpandSilu(Expr node, Expr[] args) =>
        node.Op == Op.Silu ? args[0] * Expr.Sigmoid(args[0]) : node.With(args);

    /// <summary>Constants are kept as single numbers, so whatever needs one in every lane gets a copy.</summary>
    private static Expr InLanes(Expr node) => node.IsConstant ? node.Watch() : node;

    /// <summary>Only fused kernels can broadcast a constant by themselves.</summary>
    private static Expr WithArgumentsInLanes(Expr node, Expr[] args) =>
        node.With(node.IsComponentwise ? args : Array.ConvertAll(args, InLanes));

    /// <summary>
    /// A node's level is above those of its arguments, except of those with which it can share a loop.
    /// </summary>
    private static Dictionary<Expr, int> Levels(List<Expr> sorted)
    {
        var levelOf = new Dictionary<Expr, int>();
        foreach (Expr node in sorted)
        {
            int level = 0;
            foreach (Expr arg in node.Args)
            {
                bool fuses = node.IsComponentwise && arg.IsComponentwise && arg.Width == node.Width;
                level = Math.Max(level, fuses ? levelOf[arg] : levelOf[arg] + 1);
            }

            levelOf[node] = level;
        }

        return levelOf;
    }

    /// <summary>Starts a new part each time that the count of operations reaches a multiple of the limit.</summary>
    private static IEnumerable<Expr[]> SplitForInlining(IEnumerable<Expr> group)
    {
        var part = new List<Expr>();
        int operations = 0;
        foreach (Expr node in group)
        {
            operations += node.Op is Op.Sigmoid or Op.Exp or Op.Softplus ? InlinedOperations : 1;
            if (operations >= LargestGroup)
            {
                yield return [.. part];
                part.Clear();
                operations -= LargestGroup;
            }

            part.Add(node);
        }

        yield return [.. part];
    }
}
