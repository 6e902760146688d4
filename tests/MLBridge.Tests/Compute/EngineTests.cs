using MLBridge.Compute;
using MLBridge.Compute.Simd;
using MLBridge.Compute.Tensors;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>
/// Feeds the tensor engine and the SIMD engine of every width the same noise, and compares their results.
/// </summary>
public sealed class EngineTests
{
    private static readonly Backend Machine = new(new ComputeOptions { Threads = 2 });

    public static TheoryData<int, bool> Cases =>
        new()
        {
            { 128, true },
            { 256, false },
            { 512, false },
            { 512, true },
        };

    internal static IEngine Simd(int bits) =>
        bits switch
        {
            128 => new SimdEngine<Lanes128>(Machine),
            256 => new SimdEngine<Lanes256>(Machine),
            _ => new SimdEngine<Lanes512>(Machine),
        };

    internal static IEngine Tensors() =>
        new TensorEngine(Machine)
        {
            Noise = (seed, first, paths, antithetic) => new KeyedNoise(seed, first, paths, antithetic),
        };

    internal static void AssertClose(Tensor expected, Tensor actual, double tolerance)
    {
        Assert.Equal(expected.shape, actual.shape);
        Tensor errors = (expected - actual).abs() / (1 + expected.abs());
        Assert.InRange(errors.max().ToNumber(), 0, tolerance);
    }

    [Theory]
    [InlineData(128, 3)]
    [InlineData(256, 64)]
    [InlineData(512, 75)]
    public void ProductsAgree(int bits, int columns)
    {
        using var generator = new Generator(7);
        Tensor lefts = randn([3, 37, 6], generator: generator);
        Tensor right = randn([columns, 37], generator: generator).t();

        Tensor expected = einsum("mir,ic->mrc", lefts, right);
        AssertClose(expected, Simd(bits).TransposeAndMultiply(lefts, right), tolerance: 1e-5);
        AssertClose(expected, Tensors().TransposeAndMultiply(lefts, right), tolerance: 1e-5);
    }

    [Theory]
    [InlineData(128, 3)]
    [InlineData(256, 16)]
    [InlineData(512, 21)]
    public void TriangularLayersAgree(int bits, int width)
    {
        using var generator = new Generator(8);
        Tensor factor = randn([width, width], generator: generator).tril();
        Tensor rows = randn([70, width], generator: generator);
        var layer = new Layer(factor) { IsLowerTriangular = true };
        var program = new PathProgram();
        Expr input = program.Input(width);
        program.Output(input.Through(layer));
        program.Output(input.BackThrough(layer));

        Tensor[] results = Simd(bits).Compile(program).Run([rows], seed: 0);
        AssertClose(rows.matmul(factor.t()), results[0], tolerance: 1e-5);
        AssertClose(rows.matmul(factor), results[1], tolerance: 1e-5);
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void WalksAgree(int bits, bool antithetic)
    {
        using var scope = NewDisposeScope();
        Layer[] layers = Layers(1);
        var program = new PathProgram(7) { Antithetic = antithetic, Reversed = antithetic };
        Expr start = program.Input(3);
        Expr push = program.Tape(1);
        Expr time = Expr.PerStep(Enumerable.Range(0, 7).Select(n => 0.3 * n));
        PathState q = program.State(start + program.Uniform(3));
        PathState cost = program.State(0);
        PathState previous = program.State(q.Value);
        Expr noise = program.Noise(3);
        Expr velocity = Network(layers, Expr.Join(Expr.Sin(time), q.Value));
        Expr formula = Formula
            .Parse("sum(q^4) * cos(t * q1) + exp(-abs(q2)) + log(2 + tanh(q3)) + sqrt(1 + max(q1, q2)^2)")
            .Build(time, q.Value, null);
        Expr slope = Calculus.Pull(formula, q.Value, 1);
        q.Next = q.Value + (0.1 * (velocity + (push * noise) - (0.05 * slope)));
        cost.Next = cost.Value + Calculus.Push(velocity, q.Value, noise).SquaredNorm();
        previous.Next = q.Value;
        program.Record(previous.Value.Slice(1, 2));
        program.Output(Expr.Join(q.Value, cost.Value, 2.5, program.Noise(1)));
        program.RecordTotal(q.Value.Slice(1, 2));
        program.OutputTotal(Expr.Join(q.Value, cost.Value, 2.5));

        Tensor[] arguments = [Random(2, 101, 3), Random(3, 7, 303, 1)];
        Tensor[] expected = Tensors().Compile(program).Run(arguments, seed: 5, repeats: 3, firstPath: 40);
        Tensor[] actual = Simd(bits).Compile(program).Run(arguments, seed: 5, repeats: 3, firstPath: 40);
        AssertClose(expected[0], actual[0], 1e-4);
        AssertClose(expected[1], actual[1], 1e-4);
        AssertClose(expected[2], actual[2], 1e-3);
        AssertClose(expected[3], actual[3], 1e-3);
        AssertClose(actual[1].narrow(1, 0, 5).sum(dim: 0), actual[3], 1e-4);
    }

    [Fact]
    public void KernelsOfOneShapeDoNotAssumeHowTheirOperandsWereMade()
    {
        using var scope = NewDisposeScope();
        foreach (Func<Expr, Expr, Expr> combine in new Func<Expr, Expr, Expr>[] { (a, b) => a * b, (a, b) => a - b })
        {
            // The sum puts the last operations into a later kernel, of which a, b and their combination are operands.
            var program = new PathProgram();
            Expr a = program.Input(1);
            Expr b = program.Input(1);
            Expr combined = combine(a, b);
            Expr later = Expr.Join(combined, a).Sum();
            program.Output(Expr.Max(Expr.Min(later, a), b) + combined);

            Tensor[] arguments = [Random(1, 70, 1), Random(2, 70, 1)];
            AssertClose(Tensors().Compile(program).Map(arguments), Simd(128).Compile(program).Map(arguments), 1e-5);
        }
    }

    [Theory]
    [InlineData(128)]
    [InlineData(512)]
    public void TabulatedSplinesHaveTheValuesAndSlopesOfTheirSum(int bits)
    {
        using var scope = NewDisposeScope();
        var program = new PathProgram(5);
        Expr x = program.Input(1);
        Expr coefficients = Expr.Constant(new Numbers(Random(1, 5, 9).ToDoubles(), width: 9));
        Expr Tabulated(Expr at) => CubicPieces.Sum(coefficients, at, -1.3, 0.9);
        Expr Direct(Expr at) => coefficients.Dot(Splines.Between(at, -1.3, 0.9, 9));
        program.Record(Expr.Join(Direct(x), Calculus.Gradient(Direct, x)));
        program.Record(Expr.Join(Tabulated(x), Calculus.Gradient(Tabulated, x)));

        Tensor[] points = [linspace(-3, 3, 301).view(-1, 1)];
        foreach (IEngine engine in new[] { Tensors(), Simd(bits) })
        {
            Tensor[] results = engine.Compile(program).Run(points, seed: 0);
            AssertClose(results[0], results[1], 1e-4);
        }
    }

    [Theory]
    [InlineData(128, OptimizerKind.Adam)]
    [InlineData(256, OptimizerKind.Adam)]
    [InlineData(512, OptimizerKind.Adam)]
    [InlineData(512, OptimizerKind.Sgd)]
    public void DescentsAgreeWithAutograd(int bits, OptimizerKind optimizer)
    {
        using var scope = NewDisposeScope();
        (Tensor Weights, Tensor Moments, double Loss) Train(IEngine engine)
        {
            Layer[] layers = Layers(4);
            Tensor[] parameters = [.. layers.SelectMany(layer => new[] { layer.Weight, layer.Bias! })];
            var loss = new PathProgram();
            Expr x = loss.Input(4);
            Expr target = loss.Input(3);
            Expr y = Network(layers, x);

            // The second term differentiates the network by its input, so each layer is also used transposed.
            Expr residual = y - target + (0.1 * loss.Noise(3));
            loss.Output(residual.SquaredNorm() + Calculus.Pull(y, x, target).SquaredNorm());
            using Descent descent = engine.Descend(loss, parameters);
            Tensor[] tables = [Random(5, 500, 4), Random(6, 500, 3)];
            descent.Run(tables, 200, optimizer, [0.01, 0.02], seed: 7);
            using Descent resumed = engine.Descend(loss, parameters);
            resumed.Moments = descent.Moments;
            double mean = resumed.Run(tables, 200, optimizer, [0.01, 0.005, 0.02], seed: 8).Loss;
            Tensor weights = cat([.. parameters.Select(parameter => parameter.detach().flatten())]);
            return (weights, resumed.Moments.ToTensor(), mean);
        }

        var expected = Train(Tensors());
        var actual = Train(Simd(bits));
        AssertClose(expected.Weights, actual.Weights, 1e-4);
        AssertClose(expected.Moments, actual.Moments, 1e-5);
        Assert.Equal(expected.Loss, actual.Loss, 1e-4);
    }

    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void ResultsDoNotDependOnThreads(BackendKind kind)
    {
        using var scope = NewDisposeScope();
        var program = new PathProgram(20) { Antithetic = true };
        PathState q = program.State(0.7);
        q.Next = (0.9 * q.Value) + program.Noise(1);
        program.Output(q.Value);
        double[] Walk(int threads)
        {
            var backend = new Backend(new ComputeOptions { Threads = threads, Backend = kind });
            return backend.Compile(program).Run([], seed: 3, repeats: 40_002)[0].ToDoubles();
        }

        double[] alone = Walk(1);
        Assert.Equal(alone, Walk(3));
        Assert.Equal(2 * 0.7 * Math.Pow(0.9, 20), alone[^1] + alone[^2], 1e-5);
        Assert.True(alone.Distinct().Count() > 39_000);
    }

    [Fact]
    public void TensorFunctionsHaveTheDerivativesOfTheirFormulas()
    {
        using var scope = NewDisposeScope();
        static Expr Derivatives(Func<Expr, Expr> potential, Expr[] args)
        {
            Expr gradient = Calculus.Gradient(potential, args[0]);
            return Expr.Join(
                gradient,
                Calculus.Push(gradient, args[0], args[1]),
                Calculus.Pull(gradient, args[0], args[1])
            );
        }

        Tensor[] at = [Random(1, 50, 2), Random(2, 50, 2)];
        Func<Expr, Expr> formula = End.Boltzmann("sum(q^4) * cos(q1) + 3").Potential!;
        Func<Expr, Expr> function = End.Boltzmann(q => (q.pow(4).sum(1) * q.select(1, 0).cos()) + 3).Potential!;
        Expr Folded(Expr q) => Conditioning.Fold(x => function(x[0]), 2)([q]);

        Tensor expected = Machine.Compile(args => Derivatives(formula, args), 2, 2).Map(at);
        Tensor actual = Machine.Compile(args => Derivatives(Folded, args), 2, 2).Map(at);

        AssertClose(expected, actual, 1e-4);
    }

    [Fact]
    public void FoldedFormulasSurviveTinyUnitsAndLargeOffsets()
    {
        using var scope = NewDisposeScope();
        Formula formula = Formula.Parse(
            "3e54 * sum((q - 0.25)^6) + log(1e-40 * (1 + abs(q1 - 0.25) / 1e-9)) + 1e-9 / sqrt(1e-18 + (q2 - 0.25)^2)"
        );
        Expr Energy(Expr[] z) => formula.Build(null, 0.25 + (2e-9 * z[0]), null);
        Tensor at = Random(1, 100, 2);

        Tensor expected = TensorEvaluator.Apply(Energy, at.to(float64));
        Tensor actual = Machine.Compile(Conditioning.Fold(Energy, 2), 2).Map(at);

        AssertClose(expected, actual.to(float64), 1e-4);
    }

    private static Tensor Random(ulong seed, params long[] shape) => randn(shape, generator: new Generator(seed));

    private static Layer[] Layers(ulong seed)
    {
        int[] widths = [4, 21, 70, 3];
        var layers = new List<Layer>();
        foreach ((int inputs, int outputs) in widths.Zip(widths.Skip(1)))
        {
            Tensor weight = Random(seed, outputs, inputs) / Math.Sqrt(inputs);
            Tensor bias = 0.3 * Random(seed + 1, outputs);
            layers.Add(new Layer(nn.Parameter(weight), nn.Parameter(bias)));
            seed += 2;
        }

        return [.. layers];
    }

    private static Expr Network(Layer[] layers, Expr x) =>
        layers.Skip(1).Aggregate(x.Through(layers[0]), (hidden, layer) => Expr.Silu(hidden).Through(layer));

    /// <summary>The SIMD engine's streams, as tensors.</summary>
    private sealed unsafe class KeyedNoise : ITensorNoise
    {
        private readonly int lanes;
        private readonly long[] laneOfPath;
        private readonly float[] memory;
        private readonly NoiseStreams<Lanes128> streams;

        public KeyedNoise(ulong seed, long first, int paths, bool antithetic)
        {
            lanes = Alignment.RoundUp(paths, 2 * Lanes128.Count);
            long LaneOf(int path) => antithetic ? (path / 2) + (path % 2 * lanes / 2) : path;
            laneOfPath = [.. Enumerable.Range(0, paths).Select(LaneOf)];
            memory = GC.AllocateArray<float>(NoiseStreams<Lanes128>.Rows * lanes, pinned: true);
            streams = new NoiseStreams<Lanes128>(Alignment.Start(memory), lanes, antithetic);
            streams.Start(seed, first);
        }

        public Tensor Next(Draw draw)
        {
            Tensor block = empty(draw.Node.Width, lanes);
            streams.Fill(TensorMemory.Address(block), draw.Node.Width, draw.Normal);
            return block.t().index_select(0, tensor(laneOfPath));
        }

        public void Dispose() => GC.KeepAlive(memory);
    }
}
