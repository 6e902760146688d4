using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.OdeSolvers;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Tests.Solvers;

/// <summary>In a harmonic trap a step is linear, so its effect on the covariance is known without sampling.</summary>
public sealed class UnderdampedSplittingTests
{
    private const double Beta = 1.3,
        Horizon = 1.7,
        Length = 0.8;

    [Theory]
    [InlineData(0.6, 40, 24)]
    [InlineData(0.6, 0.5, 24)]
    [InlineData(0.1, 0.03, 192)]
    [InlineData(1e-4, 4e-5, 24)]
    public void TheWeakOrderIsTwoFromLightToHeavyDamping(double mass, double tau, int steps)
    {
        var units = new Units(new Underdamped(Beta, mass, tau), Horizon, [0], Length);
        Vector<double> exact = Exact(units);
        double coarse = (Stepped(units, steps) - exact).InfinityNorm(),
            fine = (Stepped(units, 2 * steps) - exact).InfinityNorm();

        Assert.InRange(Math.Log2(coarse / fine), 1.7, 2.3);

        // Where a step is about τ long, the error passes from one limit's constant to the other's. It stays as small.
        Assert.InRange((Stepped(units, 48) - exact).InfinityNorm(), 0, 0.005);
    }

    private static double Stiffness(double time) => 0.9 + (1.4 * time * time);

    /// <summary>The final covariances qq, qp and pp, from their own equations.</summary>
    private static Vector<double> Exact(Units units) =>
        RungeKutta.FourthOrder(CreateVector.Dense([1.5, 0, 1]), 0, 1, 2000 + (int)(2 * units.Friction), (t, c) =>
            CreateVector.Dense([
                2 * units.Speed * c[1],
                (units.Speed * (c[2] - (Stiffness(t) * c[0]))) - (units.Friction * c[1]),
                2 * ((units.Friction * (1 - c[2])) - (units.Speed * Stiffness(t) * c[1])),
            ])
        )[^1];

    private static Vector<double> Stepped(Units units, int steps)
    {
        using var scope = NewDisposeScope();
        var splitting = new Splitting(units, 1.0 / steps);
        Matrix<double> covariance = CreateMatrix.DenseOfDiagonalArray([1.5, 1]);
        for (int step = 0; step < steps; step++)
        {
            (double before, double after) = (Stiffness((double)step / steps), Stiffness((step + 1.0) / steps));
            Expr Advance(Expr[] x)
            {
                Node next = splitting
                    .Advance(new Node(x[0][0], x[0][1], before * x[0][0]), q => after * q, x[0].Slice(2, 2))
                    .Next;
                return Expr.Join(next.Position, next.Momentum);
            }

            Matrix<double> map = CreateMatrix.DenseOfArray(
                TensorEvaluator.Apply(Advance, eye(4, dtype: float64)).ToRows()
            );
            covariance = map.Transpose() * covariance.DiagonalStack(CreateMatrix.DenseIdentity<double>(2)) * map;
        }

        return CreateVector.Dense([covariance[0, 0], covariance[0, 1], covariance[1, 1]]);
    }
}
