using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Where each value lies in the working memory of a block of paths. A value is one row of lanes for each component; a
/// constant is one float for each. Rows are reused as soon as they are free, so that a block stays in the fastest cache.
/// </summary>
internal sealed unsafe class BlockLayout(int lanes)
{
    private const int Alignment = 16;

    private readonly Dictionary<Expr, int> fixedPlaces = [];
    private readonly Dictionary<int, Stack<int>> free = [];
    private readonly ConcurrentQueue<float[]> idle = [];
    private int size;

    /// <summary>The paths of a block.</summary>
    public int Lanes { get; } = lanes;

    /// <summary>The lasting place of an input or a constant.</summary>
    public int Fix(Expr node)
    {
        ref int place = ref CollectionsMarshal.GetValueRefOrAddDefault(fixedPlaces, node, out bool known);
        return known ? place : place = Reserve(node.Op == Op.Constant ? node.Width : node.Width * Lanes);
    }

    public int Reserve(int floats)
    {
        int place = size;
        size = checked(size + ((floats + Alignment - 1) / Alignment * Alignment));
        return place;
    }

    public int Borrow(int rows) =>
        free.TryGetValue(rows, out Stack<int>? places) && places.Count > 0 ? places.Pop() : Reserve(rows * Lanes);

    public void Return(int place, int rows)
    {
        free.TryAdd(rows, []);
        free[rows].Push(place);
    }

    /// <summary>Lends a working memory, aligned to a cache line and with the constants in place, for the time of one action.</summary>
    public void Use(Action<nint> action)
    {
        bool used = idle.TryDequeue(out float[]? array);
        array ??= GC.AllocateArray<float>(size + Alignment, pinned: true);
        var memory = (float*)(((nint)Unsafe.AsPointer(ref array[0]) + 63) & ~63);
        if (!used)
        {
            foreach ((Expr node, int place) in fixedPlaces.Where(entry => entry.Key.Op == Op.Constant))
            {
                Write(node.Numbers!, 0, memory + place);
            }
        }

        action((nint)memory);
        idle.Enqueue(array);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Write(Numbers numbers, int step, float* target)
    {
        for (int i = 0; i < numbers.Width; i++)
        {
            target[i] = (float)numbers.Values[(step * numbers.Width) + i];
        }
    }
}
