using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Tests.Evaluation;

/// <summary>
/// The exact course of a Gaussian in the trap k(t)‖q − c(t)‖²/2, under the own force ε(−q₂, q₁) if it is in a plane.
/// The equations of its moments are integrated by the midpoint rule, whose steps end at every tenth of a unit of time.
/// </summary>
/// <param name="Mobilities">μ for each coordinate, which with inertia is τ/m.</param>
/// <param name="Masses">m for each coordinate; null without inertia.</param>
/// <param name="Temperature">kT(t).</param>
/// <param name="Stiffness">k(t).</param>
internal sealed record TrapMoments(
    double[] Mobilities,
    double[]? Masses,
    Func<double, double> Temperature,
    Func<double, double> Stiffness
)
{
    private const double Step = 2e-4;

    public Func<double, double> Centre { get; init; } = _ => 0;

    /// <summary>ε.</summary>
    public double Rotation { get; init; }

    private int Dimension => Mobilities.Length;

    /// <summary>Each position normal about one mean, and each momentum Maxwellian at time 0.</summary>
    public State Start(double mean, double variance)
    {
        double[] variances = [.. Mobilities.Select(_ => variance), .. (Masses ?? []).Select(m => m * Temperature(0))];
        return new State(
            Vector<double>.Build.Dense(variances.Length, i => i < Dimension ? mean : 0),
            Matrix<double>.Build.DenseOfDiagonalArray(variances)
        );
    }

    public State Run(State state, double horizon)
    {
        for (int step = 0; step < Math.Round(horizon / Step); step++)
        {
            double middle = (step + 0.5) * Step;
            state = Advanced(state, Advanced(state, state, middle, Step / 2), middle, Step);
        }

        return state;
    }

    /// <summary>The mean energy in a trap, kinetic energy included.</summary>
    public double Energy(State state, double stiffness, double centre) =>
        Enumerable
            .Range(0, Dimension)
            .Sum(i =>
                (stiffness / 2 * (state.Covariance[i, i] + Math.Pow(state.Mean[i] - centre, 2)))
                + (Masses is null ? 0 : state.Square(Dimension + i, Dimension + i) / (2 * Masses[i]))
            );

    /// <summary>log ∫exp(−E/kT) over the states in a trap.</summary>
    public double LogNormaliser(double stiffness, double temperature) =>
        (Dimension * Math.Log(Math.Tau * temperature / stiffness) / 2)
        + (Masses ?? []).Sum(mass => Math.Log(Math.Tau * mass * temperature) / 2);

    /// <summary>A state after a span of time, at the rates of another.</summary>
    private State Advanced(State from, State at, double time, double span)
    {
        (int d, int width) = (Dimension, at.Mean.Count);
        (double k, double kT) = (Stiffness(time), Temperature(time));
        Matrix<double> own = Matrix<double>.Build.Dense(d, width, (i, j) => j < d ? Rotation * (i - j) : 0);
        Matrix<double> force = own - (k * Matrix<double>.Build.DenseIdentity(d, width));
        Vector<double> pull = Vector<double>.Build.Dense(d, k * Centre(time));
        Matrix<double> drift = Matrix<double>.Build.Dense(width, width);
        Matrix<double> noise = Matrix<double>.Build.Dense(width, width);
        Vector<double> push = Vector<double>.Build.Dense(width);
        double heat = 0;
        double forceWork = 0;
        for (int i = 0; i < d; i++)
        {
            (Vector<double> g, Vector<double> f, double mu) = (force.Row(i), own.Row(i), Mobilities[i]);
            double meanForce = (g * at.Mean) + pull[i];
            if (Masses is null)
            {
                drift.SetRow(i, mu * g);
                (push[i], noise[i, i]) = (mu * pull[i], 2 * mu * kT);
                heat += mu * ((g * at.Covariance * g) + (meanForce * meanForce) - (k * kT));
                forceWork += mu * ((f * at.Covariance * g) + (f * at.Mean * meanForce));
                continue;
            }

            (int p, double mass) = (d + i, Masses[i]);
            drift.SetRow(p, g);
            (drift[i, p], drift[p, p]) = (1 / mass, -1 / (mu * mass));
            (push[p], noise[p, p]) = (pull[i], 2 * kT / mu);
            heat += ((at.Square(p, p) / mass) - kT) / (mu * mass);
            forceWork += Enumerable.Range(0, d).Sum(j => f[j] * at.Square(j, p)) / mass;
        }

        Matrix<double> change = drift * at.Covariance;
        return new State(
            from.Mean + (span * ((drift * at.Mean) + push)),
            from.Covariance + (span * (change + change.Transpose() + noise)),
            from.Heat + (span * heat),
            from.ToBaths + (span * heat / kT),
            from.ForceWork + (span * forceWork)
        );
    }

    /// <summary>The moments of q and then p, with the means that have added up so far.</summary>
    internal sealed record State(
        Vector<double> Mean,
        Matrix<double> Covariance,
        double Heat = 0,
        double ToBaths = 0,
        double ForceWork = 0
    )
    {
        public double Entropy => Math.Log((Math.Tau * Math.E * Covariance).Determinant()) / 2;

        public double Square(int i, int j) => Covariance[i, j] + (Mean[i] * Mean[j]);

        public Func<double[], double> Density()
        {
            Matrix<double> precision = Covariance.Inverse();
            double peak = 1 / Math.Sqrt((Math.Tau * Covariance).Determinant());
            return point =>
            {
                Vector<double> offset = Vector<double>.Build.Dense(point) - Mean;
                return peak * Math.Exp(-(offset * precision * offset) / 2);
            };
        }
    }
}
