namespace MLBridge.Compute;

/// <summary>
/// Gives each of a list of entries a slot. <see cref="Expr.Gather"/> reads each entry from its slot, and
/// <see cref="Expr.ScatterAdd"/>, its transpose, adds up the entries of each slot. Either is one loop.
/// </summary>
internal sealed class IndexMap
{
    /// <summary>A sum of up to so many numbers loses about one digit.</summary>
    private const int LongestSum = 1024;

    /// <summary>
    /// The entries of a run in <see cref="Stages"/>, and the factor by which padding may enlarge a table.
    /// </summary>
    private const int RunLength = 8;

    /// <param name="slotOfEntry">For each entry, a number from 0 to below the count of slots.</param>
    /// <param name="slotCount">The number of slots.</param>
    public IndexMap(IEnumerable<int> slotOfEntry, int slotCount)
    {
        SlotOfEntry = [.. slotOfEntry];
        if (Array.Exists(SlotOfEntry, slot => slot < 0 || slot >= slotCount))
        {
            throw new ArgumentOutOfRangeException(nameof(slotOfEntry), "An entry has no such slot.");
        }

        SlotCount = slotCount;
    }

    public int[] SlotOfEntry { get; }

    public int[][] EntriesOfSlot => field ??= GroupEntries();

    public int EntryCount => SlotOfEntry.Length;

    public int SlotCount { get; }

    public int MostEntriesInSlot => field > 0 ? field : field = EntriesOfSlot.Max(entries => entries.Length);

    /// <summary>
    /// The same sums in two steps, over short runs and then over those, if some slots have very many entries or far
    /// more than others. That keeps the precision of float32, and <see cref="PaddedEntries"/> small. Else null.
    /// </summary>
    public Tuple<IndexMap, IndexMap>? Stages => field ??= IsTile || !IsLopsided ? null : InRuns();

    /// <summary>Whether <see cref="Tile"/> made it.</summary>
    public bool IsTile { get; private init; }

    private bool IsLopsided =>
        MostEntriesInSlot > LongestSum
        || (long)MostEntriesInSlot * SlotCount > Math.Max(LongestSum, (long)RunLength * (EntryCount + SlotCount));

    /// <summary>The map whose slots are a function of the entries' numbers.</summary>
    public static IndexMap Of(int entryCount, int slotCount, Func<int, int> slot) =>
        new(Enumerable.Range(0, entryCount).Select(slot), slotCount);

    /// <summary>Gathers a vector a number of times in a row, or adds up that many such parts.</summary>
    public static IndexMap Tile(int width, int times) =>
        new(Enumerable.Range(0, width * times).Select(entry => entry % width), width) { IsTile = true };

    /// <summary>Gathers each component a number of times in a row, or adds up runs of that length.</summary>
    public static IndexMap Repeat(int width, int times) => Of(width * times, width, entry => entry / times);

    /// <summary>
    /// The entries of all slots as a table [slots, <see cref="MostEntriesInSlot"/>], filled up with
    /// <see cref="EntryCount"/>. With a 0 appended to the entries, a sum is then a gather, whose order is fixed.
    /// </summary>
    public long[] PaddedEntries()
    {
        IEnumerable<int> Padded(int[] entries) =>
            entries.Concat(Enumerable.Repeat(EntryCount, MostEntriesInSlot - entries.Length));
        return [.. EntriesOfSlot.SelectMany(Padded).Select(entry => (long)entry)];
    }

    private int[][] GroupEntries()
    {
        ILookup<int, int> bySlot = Enumerable.Range(0, EntryCount).ToLookup(entry => SlotOfEntry[entry]);
        return [.. Enumerable.Range(0, SlotCount).Select(slot => bySlot[slot].ToArray())];
    }

    private Tuple<IndexMap, IndexMap> InRuns()
    {
        int[][] runs = [.. EntriesOfSlot.SelectMany(entries => entries.Chunk(RunLength))];
        var runOfEntry = new int[EntryCount];
        foreach ((int run, int[] entries) in runs.Index())
        {
            Array.ForEach(entries, entry => runOfEntry[entry] = run);
        }

        var toSlots = new IndexMap(runs.Select(run => SlotOfEntry[run[0]]), SlotCount);
        return Tuple.Create(new IndexMap(runOfEntry, runs.Length), toSlots);
    }
}
