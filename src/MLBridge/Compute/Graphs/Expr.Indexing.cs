namespace MLBridge.Compute;

/// <summary>The operations on vectors that list many items alike, such as pairs of particles.</summary>
internal sealed partial class Expr
{
    /// <summary>The map of an <see cref="Op.Gather"/> or an <see cref="Op.ScatterAdd"/>.</summary>
    public IndexMap Map => (IndexMap)Data!;

    /// <summary>For each entry of the map, the component in its slot.</summary>
    public Expr Gather(IndexMap map)
    {
        Expr slots = Spread(map.SlotCount);
        return Numbers is { } numbers
            ? Fold([this], map.EntryCount, (step, entry) => numbers[step, map.SlotOfEntry[entry]])
            : new Expr(Op.Gather, map.EntryCount, [slots], map);
    }

    /// <summary>For each slot of the map, the sum of the components that are its entries.</summary>
    public Expr ScatterAdd(IndexMap map)
    {
        Expr entries = Spread(map.EntryCount);
        if (map.Stages is var (toRuns, toSlots))
        {
            return entries.ScatterAdd(toRuns).ScatterAdd(toSlots);
        }

        return Numbers is { } numbers
            ? Fold([this], map.SlotCount, (step, slot) => map.EntriesOfSlot[slot].Sum(entry => numbers[step, entry]))
            : new Expr(Op.ScatterAdd, map.SlotCount, [entries], map);
    }

    /// <summary>Cuts the vector into parts of a width, and adds them up.</summary>
    public Expr SumOfParts(int width) =>
        width == Width ? this
        : width == 1 ? Sum()
        : ScatterAdd(IndexMap.Tile(width, ItemsOf(width)));

    /// <summary>
    /// Cuts the vector into parts of a width, and takes their componentwise maximum. Its derivative counts as 0: it is
    /// for a shift that cancels, as in <see cref="LogSumExp"/>.
    /// </summary>
    public Expr Peak(int width = 1)
    {
        int parts = ItemsOf(width);
        double Largest(Numbers numbers, int step, int i) =>
            Enumerable.Range(0, parts).Max(part => numbers[step, (part * width) + i]);
        return Numbers is { } numbers
            ? Fold([this], width, (step, i) => Largest(numbers, step, i))
            : new Expr(Op.Peak, width, [this]);
    }

    /// <summary>log Σ exp over parts of a width, componentwise. It neither overflows nor underflows.</summary>
    public Expr LogSumExp(int width = 1)
    {
        Expr peak = Peak(width);
        if (width == 1)
        {
            return peak + Log(Exp(this - peak).Sum());
        }

        var parts = IndexMap.Tile(width, ItemsOf(width));
        return peak + Log(Exp(this - peak.Gather(parts)).ScatterAdd(parts));
    }

    /// <summary>
    /// Wx + b for each of several items. The vector lists the first input of all items, then the second, and so on;
    /// and so does the result.
    /// </summary>
    public Expr ThroughEach(Layer layer) => Product(Op.Linear, layer.Outputs * ItemsOf(layer.Inputs), layer);

    /// <summary>Wᵀx for each of several items, which are listed as for <see cref="ThroughEach"/>.</summary>
    public Expr BackThroughEach(Layer layer) =>
        Product(Op.LinearTransposed, layer.Inputs * ItemsOf(layer.Outputs), layer.Unbiased);

    private Expr Product(Op op, int width, Layer layer) =>
        Numbers is { } numbers && layer.Entries is not null
            ? Constant(numbers.Through(layer, isTransposed: op == Op.LinearTransposed))
            : new Expr(op, width, [this], layer);

    private int ItemsOf(int size) =>
        Width % size == 0 ? Width / size : throw new ArgumentException(Mismatch(Width, size), nameof(size));
}
