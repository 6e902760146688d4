using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Problems;

internal static class BackEnds
{
    /// <summary>Checks a function at some points with SIMD, and with tensors in both precisions.</summary>
    public static void AssertOnAllBackEnds(
        Func<Expr, Expr> function,
        double[][] points,
        Func<double[], double[]> expected,
        double singleTolerance = 1e-4
    )
    {
        using var scope = NewDisposeScope();
        ComputeOptions[] all = [new(), new() { Backend = BackendKind.Tensor }, new() { Precision = Precision.Float64 }];
        Tensor rows = points.SelectMany(point => point).ToArray().ToTensor(points.Length, points[0].Length);
        double[] wanted = [.. points.SelectMany(expected)];
        foreach (ComputeOptions options in all)
        {
            double tolerance = options.Precision == Precision.Float64 ? 1e-11 : singleTolerance;
            double[] found = new Backend(options).Compile(x => function(x[0]), points[0].Length).Map(rows).ToDoubles();
            Assert.Equal(wanted.Length, found.Length);
            Assert.All(wanted.Zip(found), pair =>
                Assert.Equal(pair.First, pair.Second, tolerance * (1 + Math.Abs(pair.First)))
            );
        }
    }

    /// <summary>Checks the gradient of a function at a point against central differences of its values.</summary>
    public static void AssertGradient(Func<Expr, Expr> function, double[] at)
    {
        const double Step = 1e-6;
        double Shifted(int axis, double shift) =>
            function(Expr.Vector(at) + (shift * Expr.Axis(at.Length, axis))).Scalar!.Value;
        double[] gradient = FormulaProperties.Evaluate(q => Calculus.Gradient(function, q), at);
        for (int axis = 0; axis < at.Length; axis++)
        {
            double difference = (Shifted(axis, Step) - Shifted(axis, -Step)) / (2 * Step);
            Assert.Equal(difference, gradient[axis], 1e-6 * (1 + Math.Abs(difference) + Math.Abs(Shifted(0, 0))));
        }
    }
}
