namespace MLBridge.Compute.Simd;

/// <summary>
/// Stages that go over the same rows of data: products that make them, loops over them, and sums of them. They run
/// together on one tile of rows after another, so what passes between them stays in the cache.
/// </summary>
/// <param name="Stages">In their order. A stage that belongs to no such pass stands alone.</param>
/// <param name="Rows">The rows of data; 0 for a stage that stands alone.</param>
internal sealed record DataPass(List<Expr[]> Stages, int Rows)
{
    /// <summary>A value's tile takes 32 KiB.</summary>
    public const int TileRows = 128;

    /// <summary>Values with fewer rows stay in the cache whole.</summary>
    private const int FewestRows = 1024;

    public int Tiles => (Rows + TileRows - 1) / TileRows;

    public IEnumerable<Expr> Nodes => Stages.SelectMany(stage => stage);

    /// <summary>Orders stages into passes. Each stage still comes after those that it reads.</summary>
    public static List<DataPass> Of(List<Expr[]> stages)
    {
        var passes = new List<DataPass>();
        while (stages.Count > 0)
        {
            stages = TakeOnePass(stages, passes);
        }

        return passes;
    }

    /// <summary>Adds the first pass, after the stages that need not wait for it, and returns those that must.</summary>
    private static List<Expr[]> TakeOnePass(List<Expr[]> stages, List<DataPass> passes)
    {
        int rows = stages
            .Select(stage => stage[0])
            .Where(IsDataProduct)
            .Select(RowsOf)
            .FirstOrDefault(count => count > 0);
        var pass = new DataPass([], rows);
        var waiting = new List<Expr[]>();

        // The values that the pass gives tile by tile, and those that are there only after it.
        var tiled = new HashSet<Expr>();
        var late = new HashSet<Expr>();
        foreach (Expr[] stage in stages)
        {
            Expr[] args = [.. stage.SelectMany(node => node.Args)];
            bool fits = rows > 0 && RowsOf(stage[0]) == rows;
            if (Array.Exists(args, late.Contains) || (!fits && Array.Exists(args, tiled.Contains)))
            {
                waiting.Add(stage);
                late.UnionWith(stage);
            }
            else if (fits)
            {
                pass.Stages.Add(stage);
                (stage[0].Width == rows ? tiled : late).UnionWith(stage);
            }
            else
            {
                passes.Add(new DataPass([stage], Rows: 0));
            }
        }

        if (rows > 0)
        {
            passes.Add(pass);
        }

        return waiting;
    }

    /// <summary>
    /// Whether it is one vector through a matrix of data, one of whose sides is longer than the other.
    /// </summary>
    private static bool IsDataProduct(Expr node) =>
        node.Data is Layer { Entries: not null } layer
        && node.Width + node.Args[0].Width == layer.Inputs + layer.Outputs
        && layer.Inputs != layer.Outputs;

    /// <summary>The rows that a node can go over in tiles; 0 if it cannot, or if they are few.</summary>
    private static int RowsOf(Expr node)
    {
        bool isRowwise = node.IsComponentwise || node.Op == Op.Sum || IsDataProduct(node);
        int rows = Math.Max(node.Width, node.Args[0].Width);
        return isRowwise && rows >= FewestRows ? rows : 0;
    }
}
