using System.Runtime.CompilerServices;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>Walks paths a block at a time, from their start to their end, without leaving the cache.</summary>
internal sealed unsafe class SimdWalker<T> : Walker
    where T : struct, ILanes<T>
{
    /// <summary>A row is 256 bytes, so that the values of a network fit a core's cache together.</summary>
    private const int ShortRowLanes = 64;

    /// <summary>A light program takes longer rows, which spread the cost of calling its kernels.</summary>
    private const int LongRowLanes = 256;

    /// <summary>A program is light if it has at most so many rows, which at the longer length take 64 KiB.</summary>
    private const int MostRowsOfLightProgram = 64;

    /// <summary>A piece computes about so many rows in all, to outweigh the cost of handing it to a thread.</summary>
    private const int RowsPerPiece = 8192;

    /// <summary>Leaves pieces for all threads, however light the program.</summary>
    private const int MostBlocksPerPiece = 64;

    /// <summary>Keeps the count of a block's rows within an integer.</summary>
    private const int MostCountedSteps = 1000;

    /// <summary>A block's part of a tape lies on another page in each step, so it is fetched this far ahead.</summary>
    private const int StepsAhead = 2;

    /// <summary>Stands for the step of inputs and outputs, which belong to none.</summary>
    private const int NoStep = -1;

    /// <summary>A row to which <see cref="Transposition.Store"/> writes nothing.</summary>
    private const int NoRow = -1;

    private readonly BlockLayout layout;
    private readonly SimdSection<T> start;
    private readonly SimdSection<T> step;
    private readonly SimdSection<T> end;
    private readonly Move[] starts;
    private readonly Move[] advances;
    private readonly int[] argumentPlaces;
    private readonly int[] resultPlaces;
    private readonly int noisePlace;
    private readonly int blocksPerPiece;

    public SimdWalker(Backend backend, PathProgram program)
        : base(backend, program)
    {
        List<Expr> nodes = Graph.Sorted([.. program.StepRoots, .. program.OutputRoots]);
        int rows = nodes.Where(node => !node.IsConstant).Sum(node => node.Width);
        int rowsPerBlock = Math.Max(1, rows) * Math.Clamp(program.Steps, 1, MostCountedSteps);
        blocksPerPiece = Math.Clamp(RowsPerPiece / rowsPerBlock, 1, MostBlocksPerPiece);

        layout = new BlockLayout(rows <= MostRowsOfLightProgram ? LongRowLanes : ShortRowLanes);
        noisePlace = layout.Reserve(NoiseStreams<T>.Rows * layout.Lanes);
        argumentPlaces = [.. program.Arguments.Select(port => layout.Fix(port.Node))];
        start = new SimdSection<T>(layout, program, program.StartRoots);
        step = new SimdSection<T>(layout, program, program.StepRoots, detached: program.Moving.Length);
        end = new SimdSection<T>(layout, program, program.OutputRoots);
        FusedKernel<T>.Finish(backend);

        Move Into(PathState state, int source) =>
            new(source, layout.Fix(state.Value), state.Value.Width * layout.Lanes);
        starts = [.. program.States.Zip(start.Results, Into)];
        advances = [.. program.Moving.Zip(step.Results, Into)];

        // Among a step's results, the records follow the states.
        var records = new Queue<int>(step.Results.Skip(advances.Length));
        var outputs = new Queue<int>(end.Results);
        resultPlaces = [.. program.Results.Select(port => port.PerStep ? records.Dequeue() : outputs.Dequeue())];
    }

    protected override int PieceSize(int paths) => layout.Lanes * blocksPerPiece;

    protected override Action<int, int> Prepare(Walk walk)
    {
        Channel[] arguments = Connect(Program.Arguments, argumentPlaces, walk.Arguments);
        Channel[] results = Connect(Program.Results, resultPlaces, walk.Results);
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

    private static Channel[] Connect(IReadOnlyList<Port> ports, int[] places, Tensor[] tensors)
    {
        var channels = new Channel[ports.Count];
        for (int i = 0; i < channels.Length; i++)
        {
            int width = ports[i].Node.Width;
            nint data = tensors[i].numel() == 0 ? 0 : (nint)TensorMemory.Address(tensors[i]);
            long stepStride = tensors[i].shape[^2] * width;
            channels[i] = new Channel(ports[i].PerStep, ports[i].IsTotal, places[i], width, data, stepStride);
        }

        return channels;
    }

    /// <summary>
    /// In an antithetic block, the even paths fill the first half, and their mirror images the second.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int AntitheticPath(int lane, int half) => lane < half ? 2 * lane : (2 * (lane - half)) + 1;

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
        int lanes = layout.Lanes;
        int half = lanes / 2;
        int* resultRows = stackalloc int[lanes];
        int* tapeRows = stackalloc int[lanes];
        int* inputRows = stackalloc int[lanes];
        for (int lane = 0; lane < lanes; lane++)
        {
            int path = first + (Program.Antithetic ? AntitheticPath(lane, half) : lane);
            resultRows[lane] = path < walk.Paths ? path : NoRow;
            tapeRows[lane] = Math.Min(path, walk.Paths - 1);
            inputRows[lane] = tapeRows[lane] / walk.Repeats;
        }

        if (Program.Draws.Count > 0)
        {
            noise.Start(walk.Seed, walk.FirstPath + first);
        }

        Transfer(arguments, memory, inputRows, NoStep, load: true);
        start.Run(memory, noise);
        Apply(starts, memory);

        int steps = Program.Steps;
        for (int done = 0; done < steps; done++)
        {
            int number = Program.StepNumber(done);
            Transfer(arguments, memory, tapeRows, number, load: true);
            step.Run(memory, noise, number);
            Transfer(results, memory, resultRows, number, load: false);
            Apply(advances, memory);
        }

        end.Run(memory, noise);
        Transfer(results, memory, resultRows, NoStep, load: false);
    }

    /// <summary>Moves the values of one step, or of <see cref="NoStep"/>, into the block or out of it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Transfer(Channel[] channels, float* memory, int* rows, int number, bool load)
    {
        bool isStep = number >= 0;
        foreach (Channel channel in channels)
        {
            if (channel.PerStep == isStep)
            {
                float* table = (float*)channel.Data + (Math.Max(number, 0) * channel.StepStride);
                if (isStep && !channel.IsTotal)
                {
                    long ahead = (Program.Reversed ? -StepsAhead : StepsAhead) * channel.StepStride;
                    Transposition.Prefetch(
                        table + ahead + ((long)rows[0] * channel.Width),
                        layout.Lanes * channel.Width
                    );
                }

                if (load)
                {
                    Transposition.Load(table, rows, channel.Width, memory + channel.Place, layout.Lanes);
                }
                else if (channel.IsTotal)
                {
                    // The first lane always holds a path, whose piece owns a row of the totals.
                    float* totals = table + ((long)(rows[0] / (layout.Lanes * blocksPerPiece)) * channel.Width);
                    RowKernels<T>.AddLanes(memory + channel.Place, layout.Lanes, rows, totals, channel.Width);
                }
                else
                {
                    Transposition.Store(memory + channel.Place, layout.Lanes, table, rows, channel.Width);
                }
            }
        }
    }

    /// <summary>A copy of so many floats from one place of a block to another.</summary>
    private sealed record Move(int Source, int Target, int Count);

    /// <summary>Ties an argument's or a result's place in a block to the data of its tensor.</summary>
    private sealed record Channel(bool PerStep, bool IsTotal, int Place, int Width, nint Data, long StepStride);
}
