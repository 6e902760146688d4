using System.Numerics;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>Walks paths by tensor operations, in pieces small enough to stay in a processor's cache.</summary>
internal sealed class TensorWalker(TensorEngine engine, PathProgram program) : Walker(engine.Backend, program)
{
    private readonly TensorSection start = new(
        engine.Backend,
        program,
        [.. program.States.Select(state => state.Initial)]
    );
    private readonly TensorSection step = new(engine.Backend, program, program.StepRoots);
    private readonly TensorSection end = new(engine.Backend, program, program.OutputRoots);
    private readonly int widest = Graph
        .Sorted([1, .. program.StepRoots, .. program.OutputRoots])
        .Max(node => node.Width);

    protected override int PieceSize(int paths)
    {
        int values =
            engine.Backend.Options.Device == ComputeDevice.Cuda ? 1 << 24
            : widest == 1 ? 1 << 14
            : 1 << 16;
        return (int)BitOperations.RoundUpToPowerOf2((uint)Math.Max(256, Math.Min(paths / 2, values / widest)));
    }

    protected override Action<int, int> Prepare(Walk walk) =>
        (from, to) =>
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            int paths = to - from;
            using ITensorNoise noise = engine.Noise(walk.Seed, walk.FirstPath + from, paths, Program.Antithetic);
            using TorchSharp.Scalar first = from,
                last = to,
                one = 1,
                repeats = walk.Repeats;
            Tensor rows = arange(first, last, one, ScalarType.Int64, engine.Backend.Device)
                .div(repeats, RoundingMode.floor);
            Tensor Part(Port port, Tensor whole) => whole.narrow(port.PerStep ? 1 : 0, from, paths);

            var arguments = Program.Arguments.Zip(walk.Arguments).ToLookup(pair => pair.First.PerStep);
            var results = Program
                .Results.Zip(walk.Results)
                .ToLookup(pair => pair.First.PerStep, pair => Part(pair.First, pair.Second));
            var known = arguments[false]
                .ToDictionary(pair => pair.First.Node, pair => pair.Second.index_select(0, rows));
            foreach ((PathState state, Tensor value) in Program.States.Zip(start.Evaluate(paths, known, noise)))
            {
                known[state.Value] = value;
            }

            PathState[] moving = Program.Moving;
            for (int done = 0; done < Program.Steps; done++)
            {
                Cancellation.Check();
                using var inner = NewDisposeScope();
                int number = Program.Reversed ? Program.Steps - 1 - done : done;
                foreach ((Port port, Tensor tape) in arguments[true])
                {
                    known[port.Node] = Part(port, tape)[number];
                }

                Tensor[] values = step.Evaluate(paths, known, noise, number);
                foreach ((Tensor record, Tensor value) in results[true].Zip(values.Skip(moving.Length)))
                {
                    record[number].copy_(value);
                }

                foreach ((PathState state, Tensor value) in moving.Zip(values))
                {
                    known[state.Value].Dispose();
                    known[state.Value] = value.MoveToOuterDisposeScope();
                }
            }

            foreach ((Tensor output, Tensor value) in results[false].Zip(end.Evaluate(paths, known, noise)))
            {
                output.copy_(value);
            }
        };
}
