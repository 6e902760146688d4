using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.OdeSolvers;

namespace MLBridge.Tests.Solvers;

/// <summary>
/// The bridge with inertia between Gaussians on a line, under the reference Stiffness (q − Speed t)²/2 and the state
/// cost Toll (q − Place)². It shoots Pontryagin's equations for five moments, in the user's units.
/// </summary>
internal sealed record HarmonicBridge(
    double Beta,
    double Mass,
    double Tau,
    double Horizon,
    double Stiffness,
    double Speed,
    double Toll,
    double Place
)
{
    private const int Steps = 120;
    private const int Moments = 5;

    private const int NewtonSteps = 6;
    private const double Accuracy = 1e-7;
    private const double ShortestStage = 1e-5;
    private const double Difference = 1e-7;

    /// <summary>At each step: E q, E p, Var q, Cov(q, p), Var p, their costates, and the divergence so far.</summary>
    private Vector<double>[] course = [];

    /// <summary>The share of the state cost and of the way to the goal at the present stage.</summary>
    private double share;

    public double Divergence => course[^1][2 * Moments];

    private double Price => Beta * Tau / (4 * Mass);

    public void Solve((double Mean, double Variance) from, (double Mean, double Variance) to)
    {
        Vector<double> Reached(Vector<double> costates)
        {
            double[] start = [from.Mean, 0, from.Variance, 0, Mass / Beta, .. costates, 0];
            course = RungeKutta.FourthOrder(CreateVector.Dense(start), 0, Horizon, Steps + 1, Rates);
            return course[^1].SubVector(0, Moments);
        }

        // The goal moves in stages from where costates of 0 lead, and the state cost is turned on with it.
        Vector<double> goal = CreateVector.Dense([to.Mean, 0, to.Variance, 0, Mass / Beta]);
        Vector<double> solved = CreateVector.Dense<double>(Moments);
        share = 0;
        Vector<double> free = Reached(solved);
        Vector<double>? Newton(Vector<double> guess)
        {
            for (int step = 0; step < NewtonSteps; step++)
            {
                Vector<double> reached = Reached(guess);
                Vector<double> miss = free + (share * (goal - free)) - reached;
                if (miss.L2Norm() < Accuracy)
                {
                    return guess;
                }

                Matrix<double> moves = Difference * CreateMatrix.DenseIdentity<double>(Moments);
                IEnumerable<Vector<double>> changes = moves
                    .EnumerateColumns()
                    .Select(move => Reached(guess + move) - reached);
                guess += Difference * CreateMatrix.DenseOfColumnVectors([.. changes]).Solve(miss);
            }

            return null;
        }

        Vector<double> trend = 0 * solved;
        for (double done = 0, stage = 0.01; done < 1; stage *= 1.5)
        {
            Assert.True(stage > ShortestStage, $"Shooting stalls at {done}.");
            share = Math.Min(1, done + stage);
            if (Newton(solved + ((share - done) * trend)) is { } found)
            {
                (trend, solved, done) = ((found - solved) / (share - done), found, share);
            }
            else
            {
                stage /= 4;
            }
        }
    }

    /// <summary>The whole ∇U.</summary>
    public double Force(double time, double q)
    {
        Vector<double> x = course[(int)Math.Round(time / Horizon * Steps)];
        (double push, double gain) = Control(x);
        return (Stiffness * (q - (Speed * time))) + push + (gain * (q - x[0]));
    }

    private (double Push, double Gain) Control(Vector<double> x) =>
        (x[6] / (2 * Price), (x[8] + (2 * x[9] * x[3] / x[2])) / (2 * Price));

    private Vector<double> Rates(double time, Vector<double> x)
    {
        (double push, double gain) = Control(x);
        double stiffness = Stiffness + gain;
        double toll = share * Toll;
        double[] rates =
        [
            x[1] / Mass,
            (-x[1] / Tau) - (Stiffness * (x[0] - (Speed * time))) - push,
            2 * x[3] / Mass,
            (x[4] / Mass) - (x[3] / Tau) - (stiffness * x[2]),
            (-2 * x[4] / Tau) - (2 * stiffness * x[3]) + (2 * Mass / (Beta * Tau)),
            (Stiffness * x[6]) - (2 * toll * (x[0] - Place)),
            (x[6] / Tau) - (x[5] / Mass),
            (stiffness * x[8]) - (Price * gain * gain) - toll,
            (x[8] / Tau) + (2 * stiffness * x[9]) - (2 * x[7] / Mass),
            (2 * x[9] / Tau) - (x[8] / Mass),
            Price * ((push * push) + (gain * gain * x[2])),
        ];
        return CreateVector.Dense(rates);
    }
}
