using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>Walks paths a block at a time, from their start to their end, without leaving the cache.</summary>
internal sealed unsafe class SimdWalker<T> : Walker
    where T : struct, ILanes<T>
{
    private readonly BlockLayout layout;
    private readonly SimdSection<T> start;
    private readonly SimdSection<T> step;
    private readonly SimdSection<T> end;
    private readonly Move[] starts;
    private readonly Move[] advances;
    private readonly int[] argumentPlaces;
    private readonly int[] resultPlaces;
    private readonly int noisePlace;
    private readonly int work;

    public SimdWalker(Backend backend, PathProgram program)
        : base(backend, program)
    {
        // A light program takes longer rows, which spread the cost of calling its kernels.
        int rows = Graph
            .Sorted([.. program.StepRoots, .. program.OutputRoots])
            .Sum(node => node.Op == Op.Constant ? 0 : node.Width);
        layout = new BlockLayout(rows <= 64 ? 256 : 64);
        work = Math.Max(1, rows) * Math.Clamp(program.Steps, 1, 1000);
        noisePlace = layout.Reserve(NoiseStreams<T>.Rows * layout.Lanes);
        argumentPlaces = [.. program.Arguments.Select(port => layout.Fix(port.Node))];
        start = new SimdSection<T>(layout, program, [.. program.States.Select(state => state.Initial)]);
        step = new SimdSection<T>(layout, program, program.StepRoots, detached: program.Moving.Length);
        end = new SimdSection<T>(layout, program, program.OutputRoots);
        Move Into(PathState state, int source) =>
            new(source, layout.Fix(state.Value), state.Value.Width * layout.Lanes);
        starts = [.. program.States.Zip(start.Results, Into)];
        advances = [.. program.Moving.Zip(step.Results, Into)];
        (int records, int outputs) = (advances.Length, 0);
        resultPlaces =
        [
            .. program.Results.Select(port => port.PerStep ? step.Results[records++] : end.Results[outputs++]),
        ];
    }

    protected override int PieceSize(int paths) => layout.Lanes * Math.Clamp(8192 / work, 1, 64);

    protected override Action<int, int> Prepare(Walk walk)
    {
        Channel Connect(Port port, int place, TorchSharp.torch.Tensor tensor) =>
            new(
                port.PerStep,
                place,
                port.Node.Width,
                tensor.numel() == 0 ? 0 : (nint)SimdSection<T>.Address(tensor),
                (long)walk.Paths * port.Node.Width
            );
        Channel[] arguments =
        [
            .. Program.Arguments.Select((port, i) => Connect(port, argumentPlaces[i], walk.Arguments[i])),
        ];
        Channel[] results = [.. Program.Results.Select((port, i) => Connect(port, resultPlaces[i], walk.Results[i]))];
        return (from, to) =>
            layout.Use(memory =>
            {
                var noise = new NoiseStreams<T>((float*)memory + noisePlace, layout.Lanes, Program.Antithetic);
                for (int first = from; first < to; first += layout.Lanes)
                {
                    WalkBlock((float*)memory, noise, walk, first, arguments, results);
                }
            });
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Apply(Move[] moves, float* memory)
    {
        foreach (Move move in moves)
        {
            SimdSection<T>.Copy(memory + move.Source, memory + move.Target, move.Count);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void WalkBlock(
        float* memory,
        NoiseStreams<T> noise,
        Walk walk,
        int first,
        Channel[] arguments,
        Channel[] results
    )
    {
        // Lanes past the last path repeat its inputs, and their results are dropped.
        int lanes = layout.Lanes,
            half = lanes / 2;
        int* paths = stackalloc int[lanes],
            tapeRows = stackalloc int[lanes],
            inputRows = stackalloc int[lanes];
        for (int lane = 0; lane < lanes; lane++)
        {
            int path =
                first
                + (
                    !Program.Antithetic ? lane
                    : lane < half ? 2 * lane
                    : (2 * (lane - half)) + 1
                );
            paths[lane] = path < walk.Paths ? path : -1;
            tapeRows[lane] = Math.Min(path, walk.Paths - 1);
            inputRows[lane] = tapeRows[lane] / walk.Repeats;
        }

        if (Program.Draws.Count > 0)
        {
            noise.Start(walk.Seed, walk.FirstPath + first);
        }

        Transfer(arguments, memory, inputRows, -1, load: true);
        start.Run(memory, noise);
        Apply(starts, memory);
        for (int done = 0, steps = Program.Steps; done < steps; done++)
        {
            int number = Program.Reversed ? steps - 1 - done : done;
            Transfer(arguments, memory, tapeRows, number, load: true);
            step.Run(memory, noise, number);
            Transfer(results, memory, paths, number, load: false);
            Apply(advances, memory);
        }

        end.Run(memory, noise);
        Transfer(results, memory, paths, -1, load: false);
    }

    /// <summary>Moves the values of one step, or with a negative step those that belong to none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Transfer(Channel[] channels, float* memory, int* rows, int number, bool load)
    {
        foreach (Channel channel in channels)
        {
            if (channel.PerStep == number >= 0)
            {
                float* table = (float*)channel.Data + (Math.Max(number, 0) * channel.StepStride);
                if (load)
                {
                    Transposition.Load(table, rows, channel.Width, memory + channel.Place, layout.Lanes);
                }
                else
                {
                    Transposition.Store(memory + channel.Place, layout.Lanes, table, rows, channel.Width);
                }
            }
        }
    }

    private sealed record Move(int Source, int Target, int Count);

    private sealed record Channel(bool PerStep, int Place, int Width, nint Data, long StepStride);
}
