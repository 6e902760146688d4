using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.References;

namespace MLBridge.Tests.References;

public class GaussianBridgeTests
{
    private const double Beta = 2.5;
    private const double Mobility = 0.7;
    private const double Horizon = 0.6;

    private static readonly Matrix<double> Initial = Covariance(1);
    private static readonly Matrix<double> Final = Covariance(2);
    private static readonly GaussianBridge Bridge = new(
        new Overdamped(Beta, Mobility),
        Horizon,
        CreateVector.Dense([0.1, -0.4, 2]),
        Initial,
        CreateVector.Dense([1, 0.3, 1.5]),
        Final
    );

    [Fact]
    public void TheMomentsMeetTheEndsAndObeyTheDynamics()
    {
        Assert.Equal(0, (Bridge.Covariance(0) - Initial).L2Norm(), 5e-13);
        Assert.Equal(0, (Bridge.Covariance(Horizon) - Final).L2Norm(), 5e-13);

        Matrix<double> stiffness = Bridge.Stiffness(0.2);
        Matrix<double> pull = -Mobility * stiffness * Bridge.Covariance(0.2);
        Matrix<double> rate = (Bridge.Covariance(0.21) - Bridge.Covariance(0.19)) / 0.02;
        Matrix<double> diffusion = 2 * Mobility / Beta * CreateMatrix.DenseIdentity<double>(3);
        Assert.Equal(0, (rate - pull - pull.Transpose() - diffusion).L2Norm(), 1e-10);

        // Of all the linear forces that give these moments, the optimal one is the gradient.
        Assert.Equal(0, (stiffness - stiffness.Transpose()).L2Norm(), 1e-10);
    }

    [Fact]
    public void TheCouplingHasTheFreeKernelsCrossTerm()
    {
        Matrix<double> cross = Bridge.CrossCovariance;
        Matrix<double> precision = Initial.Append(cross).Stack(cross.Transpose().Append(Final)).Inverse();
        Matrix<double> free = -Beta / (2 * Mobility * Horizon) * CreateMatrix.DenseIdentity<double>(3);
        Assert.Equal(0, (precision.SubMatrix(0, 3, 3, 3) - free).L2Norm(), 1e-10);
    }

    [Fact]
    public void TheCostIsTheIntegralOfTheRunningCost()
    {
        static double Square(double t) =>
            (Bridge.Stiffness(t) * Bridge.Covariance(t) * Bridge.Stiffness(t)).Trace()
            + (Bridge.MeanGradient * Bridge.MeanGradient);
        Assert.Equal(Beta * Mobility / 4 * Integrate.GaussLegendre(Square, 0, Horizon, 64), Bridge.Cost, 1e-9);
    }

    private static Matrix<double> Covariance(int seed)
    {
        Matrix<double> root = CreateMatrix.Random<double>(3, 6, seed);
        return root.TransposeAndMultiply(root) / 6;
    }
}
