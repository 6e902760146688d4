using System.Collections.Concurrent;
using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Where each value lies in the working memory of a block of paths. A value is one row of lanes for each component; a
/// constant is one float for each. Rows are reused as soon as they are free, so that a block stays in the fastest
/// cache. A place is an offset from the start of the memory, counted in floats.
/// </summary>
internal sealed unsafe class BlockLayout(int lanes)
{
    private readonly Dictionary<Expr, int> fixedPlaces = [];
    private readonly Dictionary<int, Stack<int>> freePlacesByRows = [];
    private readonly ConcurrentQueue<float[]> idleMemories = [];
    private int size;

    /// <summary>The paths of a block.</summary>
    public int Lanes { get; } = lanes;

    /// <summary>The lasting place of an input or a constant.</summary>
    public int Fix(Expr node)
    {
        if (!fixedPlaces.TryGetValue(node, out int place))
        {
            place = Reserve(node.IsConstant ? node.Width : node.Width * Lanes);
            fixedPlaces[node] = place;
        }

        return place;
    }

    /// <summary>A new place, which starts on a cache line.</summary>
    public int Reserve(int floats)
    {
        int place = size;
        size = checked(size + Alignment.RoundUp(floats, Alignment.LineFloats));
        return place;
    }

    /// <summary>A place for an intermediate value, until it is handed to <see cref="Return"/>.</summary>
    public int Borrow(int rows)
    {
        if (freePlacesByRows.TryGetValue(rows, out Stack<int>? places) && places.Count > 0)
        {
            return places.Pop();
        }

        return Reserve(rows * Lanes);
    }

    public void Return(int place, int rows)
    {
        freePlacesByRows.TryAdd(rows, []);
        freePlacesByRows[rows].Push(place);
    }

    /// <summary>
    /// Lends a working memory, aligned to a cache line and with the constants in place, for the time of one action.
    /// </summary>
    public void Use(Action<nint> action)
    {
        if (!idleMemories.TryDequeue(out float[]? memory))
        {
            memory = CreateMemory();
        }

        action((nint)Alignment.FirstLine(memory));
        idleMemories.Enqueue(memory);
    }

    /// <summary>Puts a constant's values at one step into its place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Write(Numbers numbers, int step, float* target)
    {
        for (int i = 0; i < numbers.Width; i++)
        {
            target[i] = (float)numbers.Values[(step * numbers.Width) + i];
        }
    }

    private float[] CreateMemory()
    {
        float[] memory = GC.AllocateArray<float>(size + Alignment.LineFloats, pinned: true);
        foreach ((Expr node, int place) in fixedPlaces)
        {
            if (node.Numbers is { } numbers)
            {
                Write(numbers, step: 0, Alignment.FirstLine(memory) + place);
            }
        }

        return memory;
    }
}
