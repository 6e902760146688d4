namespace MLBridge.References;

/// <summary>
/// The exact underdamped bridge in one dimension, between Gaussian positions with Maxwellian momenta. The force is
/// linear and V is quadratic, so the moments (forward) and V's coefficients (backward) obey a boundary-value problem,
/// closed by ∇U = (2m/(βτ)) E[∇_p V | q]. The means separate from the covariances. It is solved in units of the
/// horizon, the initial width and the thermal momentum, where dq = s p dt and dp = −(γp + f) dt + √(2γ) dw.
/// </summary>
internal sealed class UnderdampedGaussianBridge
{
    private readonly double horizon,
        origin,
        length,
        momentum,
        speed,
        friction;
    private readonly Collocation meanProblem,
        spreadProblem;

    // At each node: E q, E p, ∂V/∂q, ∂V/∂p; and the covariances qq, qp, pp, then the same second derivatives of V.
    private readonly double[][] means,
        spreads;

    /// <summary>Each end is the mean and the variance of the position.</summary>
    public UnderdampedGaussianBridge(
        Underdamped dynamics,
        double horizon,
        (double Mean, double Variance) initial,
        (double Mean, double Variance) final
    )
    {
        (this.horizon, origin, length, momentum) = (
            horizon,
            initial.Mean,
            Math.Sqrt(initial.Variance),
            Math.Sqrt(dynamics.Mass / dynamics.Beta)
        );
        (speed, friction) = (momentum / dynamics.Mass * horizon / length, horizon / dynamics.Tau);
        int steps = (int)Math.Clamp(30 * Math.Sqrt(friction + speed), 160, 2000);
        double[] mesh = [.. Enumerable.Range(0, steps + 1).Select(n => (1 - Math.Cos(Math.PI * n / steps)) / 2)];
        (meanProblem, spreadProblem) = (new Collocation(MeanFlow, mesh), new Collocation(SpreadFlow, mesh));

        double[][] still = Array.ConvertAll(mesh, _ => new double[4]);
        double[][]? moved = meanProblem.Solve(still, [0, 0], [(final.Mean - origin) / length, 0]);
        means = moved ?? still;
        (spreads, bool reached) = Continue(Array.ConvertAll(mesh, FreeSpread), final.Variance / initial.Variance);
        Converged = reached && moved is not null;
        Cost = mesh.Zip(mesh.Skip(1), (a, b) =>
                (b - a) / 6 * (RunningCost(a) + (4 * RunningCost((a + b) / 2)) + RunningCost(b))
            )
            .Sum();
    }

    /// <summary>Whether the final end was reached. If not, this is the bridge to the nearest end that was.</summary>
    public bool Converged { get; }

    /// <summary>The divergence from the free diffusion.</summary>
    public double Cost { get; }

    /// <summary>The density, force and value function at one time, in the caller's units.</summary>
    public GaussianPhase At(double time)
    {
        double[] mean = meanProblem.Interpolate(means, time / horizon),
            spread = spreadProblem.Interpolate(spreads, time / horizon);
        double force = momentum / horizon;
        return new GaussianPhase
        {
            Mean = (origin + (length * mean[0]), momentum * mean[1]),
            Covariance = (spread[0] * length * length, spread[1] * length * momentum, spread[2] * momentum * momentum),
            ValueSlope = (mean[2] / length, mean[3] / momentum),
            ValueCurvature = (
                spread[3] / (length * length),
                spread[4] / (length * momentum),
                spread[5] / (momentum * momentum)
            ),
            Stiffness = Stiffness(spread) * force / length,
            MeanGradient = 2 * friction * mean[3] * force,
        };
    }

    /// <summary>Drags the final covariance from where free diffusion takes it to the wanted one, in strides that Newton's method can follow.</summary>
    private (double[][] Solution, bool Reached) Continue(double[][] solution, double variance)
    {
        double[] free = solution[^1];
        double done = 0,
            stride = 0.25,
            freeCorrelation = free[1] / Math.Sqrt(free[0]);
        for (int attempt = 0; done < 1 && stride > 1e-5 && attempt < 300; attempt++)
        {
            double share = Math.Min(1, done + stride),
                wanted = free[0] * Math.Pow(variance / free[0], share);
            double[][]? found = spreadProblem.Solve(
                solution,
                [1, 0, 1],
                [wanted, (1 - share) * freeCorrelation * Math.Sqrt(wanted), 1]
            );
            bool physical = found is not null && Array.TrueForAll(found, y => y[0] > 0 && y[0] * y[2] > y[1] * y[1]);
            (solution, done, stride) = physical ? (found!, share, stride * 1.5) : (solution, done, stride / 3);
        }

        return (solution, done == 1);
    }

    private double[] FreeSpread(double time)
    {
        double memory = -MathNet.Numerics.SpecialFunctions.Expm1(-friction * time) / friction;
        return [1 + (2 * speed * speed / friction * (time - memory)), speed * memory, 1, 0, 0, 0];
    }

    private double Stiffness(double[] y) => 2 * friction * (y[4] + (y[5] * y[1] / y[0]));

    private double[] MeanFlow(double[] y) =>
        [speed * y[1], -friction * (y[1] + (2 * y[3])), 0, (friction * y[3]) - (speed * y[2])];

    private double[] SpreadFlow(double[] y)
    {
        double k = Stiffness(y);
        return
        [
            2 * speed * y[1],
            (speed * y[2]) - (k * y[0]) - (friction * y[1]),
            2 * ((friction * (1 - y[2])) - (k * y[1])),
            k * ((2 * y[4]) - (k / (2 * friction))),
            (k * y[5]) + (friction * y[4]) - (speed * y[3]),
            2 * ((friction * y[5]) - (speed * y[4])),
        ];
    }

    private double RunningCost(double time)
    {
        double[] spread = spreadProblem.Interpolate(spreads, time);
        return (
                (Math.Pow(Stiffness(spread), 2) * spread[0])
                + Math.Pow(2 * friction * meanProblem.Interpolate(means, time)[3], 2)
            ) / (4 * friction);
    }
}
