using MLBridge.Compute;
using MLBridge.Exports;
using MLBridge.Platform;
using MLBridge.Problems;
using static MLBridge.Compute.Expr;

namespace MLBridge.Tests.Exports;

public class OnnxExportTests
{
    // The centre is so far from 0 that float32 could not tell the points apart, and the force is below its range.
    private static readonly Units Tiny = new(new Overdamped(2.4e52, 1e8), 0.04, [3, -2e-6], 5e-8);

    [Fact]
    public void EveryOperationAgreesWithTorchSharpAtExtremeMagnitudes()
    {
        var layer = new Layer(
            new[] { 0.3, -0.8, 0.5, 1.1, 0.2, -0.4, 0.9, 0.6 }.ToTensor(2, 4),
            new[] { 0.25, -0.5 }.ToTensor()
        );
        var kernels = Enumerable.Range(0, 18).Select(i => Math.Sin(i * i)).ToArray().ToTensor(2, 1, 3, 3);
        var convolution = new Convolution(kernels, rows: 2, columns: 3, stride: 2);
        Expr Force(Expr t, Expr q)
        {
            Expr image = Sin(Join(q, t * q, q * q).Through(convolution)).BackThrough(convolution);
            Expr hidden = Silu(Join(t, 0.7, q).Through(layer));
            return Sigmoid(hidden).BackThrough(layer).Slice(1, 2)
                + Select(Less(q, 0.1), -Sin(q), Cos(q) / Sqrt(2 + t))
                + t.Spread(2).Sum()
                - (Min(Exp(q), Tanh(t) + 1) * Max(Log(Abs(q[1]) + 0.5), 0))
                + (Erf(q) * Atan2(q[0], q[1]))
                + Power(Softplus(q), 3)
                + image.Slice(3, 2)
                + Sin(Join(q, t * q).ThroughEach(layer)).BackThroughEach(layer).LogSumExp(2);
        }

        HashSet<Op> used = [.. Graph.Sorted(Force(Input(1), Input(2))).Select(node => node.Op)];

        // The tables that are exported are those of a lattice and a thermal clock, which their own tests check.
        Assert.Equal([Op.Call, Op.Lookup], Enum.GetValues<Op>().Except(used));

        double[,] standard =
        {
            { -1.3, 0.4 },
            { 0.2, -2 },
            { 0.9, 1.7 },
        };
        double[] times = [0, 0.35, 1];
        double[] expected = TensorEvaluator
            .Apply(x => Force(x[0], x[1]), times.ToTensor(3, 1), standard.ToTensor())
            .ToDoubles();

        // Times outside the horizon count as its ends.
        double[] actual = OnnxModel.Run(
            OnnxExport.Encode([new(0, Tiny, Force)], new Dictionary<string, string>()),
            [-1, 0.35 * Tiny.Horizon, 1],
            Tiny.ToUser(standard)
        );
        Assert.Equal(expected, actual.Select(value => value / Tiny.Force), (a, b) => Math.Abs(a - b) < 1e-5);
    }

    [Fact]
    public void AConstantForceHasARowForEachPoint() =>
        Assert.Equal(
            Enumerable.Repeat(2 * Tiny.Force, 6),
            OnnxModel.Run(
                OnnxExport.Encode([new(0, Tiny, (_, _) => 2)], new Dictionary<string, string>()),
                new double[3],
                new double[3, 2]
            )
        );

    [Fact]
    public void AUsersFunctionIsRefused() =>
        Assert.Throws<InputException>(() =>
            OnnxExport.Encode([new(0, Tiny, (_, q) => Call(x => x[0], 2, q))], new Dictionary<string, string>())
        );
}
