namespace MLBridge.Tests.Solvers;

/// <summary>The least entropy production, against closed forms and the exact solvers.</summary>
public sealed class EntropyProductionTests : IDisposable
{
    private const double Beta = 1.7;
    private const double Mobility = 0.6;
    private const int Paths = 4000;

    private static readonly Overdamped Viscous = new(Beta, Mobility);
    private static readonly Underdamped Inertial = new(Beta, mass: 1.3, tau: 0.5);

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(0.9)]
    [InlineData(40)]
    public void BetweenGaussiansItIsTheSquaredWassersteinDistanceOverDT(double way)
    {
        BridgeProblem problem = Gaussians(Viscous, way).MinimisingEntropyProduction();
        Bridge.Train(problem).Save(scratch["run"]);
        Bridge bridge = Bridge.Load(scratch["run"]);
        IReadOnlyDictionary<string, double> found = bridge.Evaluate(Paths).Numbers;

        double least = LeastBetweenGaussians(way);
        Assert.True(bridge.Converged);
        Assert.Equal(least, found["entropy_production"], 1e-3 * least);
        Assert.Equal(least, found["transport_bound"], 1e-3 * least);
        Assert.Equal(least, ExactBridge.Solve(problem).Cost, 1e-4 * least);

        // Midway the score vanishes at the mean, and only the drag is left.
        double drag = -way / (2.4 * Mobility);
        Assert.Equal(drag, bridge.Gradient(1.2, [way / 2])[0], 0.01);
        Assert.Equal(
            drag,
            ExactBridge
                .Solve(problem)
                .Tabulate(
                    [1.2],
                    new[,]
                    {
                        { way / 2 },
                    }
                )
                .Rows[0, 3],
            0.01
        );
    }

    [Fact]
    public void TheLeastWorkOfAnErasureApproachesLandauersAsOneOverT()
    {
        // Lifting the left of two like wells raises the free energy by kT ln 2, but for the mass on the barrier.
        const string Wells = "6 * (q^2 - 1)^2";
        double Excess(double horizon)
        {
            End erased = End.Boltzmann(Wells + " + 30 * min(q, 0)^2");
            var problem = new BridgeProblem(Viscous, horizon, End.Boltzmann(Wells), erased);
            Bridge bridge = Bridge.Train(problem.MinimisingEntropyProduction());
            Assert.True(bridge.Converged);
            return (Beta * bridge.Evaluate(paths: 100).Numbers["work"]) - Math.Log(2);
        }

        double quick = Excess(3);
        Assert.InRange(quick, 1, 2);
        Assert.Equal(quick / 8, Excess(24), 0.01 * quick / 8);
    }

    [Fact]
    public void TheFiguresOfSeveralLegsAddUp()
    {
        BridgeProblem problem = new BridgeProblem(Viscous, 2.5, End.Boltzmann("q^2"), End.Boltzmann("(q - 3)^2 + 0.7"))
            .Through((1.5, End.Boltzmann("(q - 1)^2 - 5")))
            .MinimisingEntropyProduction();
        IReadOnlyDictionary<string, double> found = Bridge.Train(problem).Evaluate(paths: 100).Numbers;

        double heat = ((1 / 1.5) + 4) / Mobility;
        Assert.Equal(heat, found["heat"], 1e-3);
        Assert.Equal(heat + 0.7, found["work"], 1e-3);
        Assert.Equal(Beta * heat, found["objective"], 1e-3);
    }

    [Fact]
    public void ARegularisedOptimumInThePlaneIsTheExactOne()
    {
        BridgeProblem problem = Gaussians(Viscous, 0.9, dimension: 2).MinimisingEntropyProduction(0.8);
        IReadOnlyDictionary<string, double> found = Bridge.Train(problem).Evaluate(4 * Paths).Numbers;

        Assert.Equal(ExactBridge.Solve(problem).Cost, found["objective"], 4 * found["objective_error"]);
        double unregularised = ExactBridge.Solve(problem.MinimisingEntropyProduction()).Cost;
        Assert.Equal(2 * LeastBetweenGaussians(0.9), unregularised, 1e-5);
    }

    [Fact]
    public void WithInertiaItMeetsTheGaussianSolverAndStaysAboveTheBound()
    {
        BridgeProblem problem = Gaussians(Inertial, 0.9).MinimisingEntropyProduction(0.1);
        IReadOnlyDictionary<string, double> found = Bridge.Train(problem).Evaluate(10 * Paths).Numbers;

        Assert.Equal(0.1, found["regularisation"]);
        Assert.Equal(found["exact_objective"], found["objective"], 4 * found["objective_error"]);
        Assert.True(found["entropy_production"] > found["transport_bound"]);
    }

    /// <summary>
    /// Kicks start and stop a rigid well for nothing, and between them the drag is that without inertia.
    /// </summary>
    [Theory]
    [InlineData("1.4 * x^2", 0.6, 0.9)]
    [InlineData("1.4 * x^2", 25, 0.3)]
    [InlineData("0.6 * x^4", 8, 0.3)]
    public void WithInertiaTheDefaultMovesAWellAtTheLeastDissipation(string well, double horizon, double way)
    {
        End At(double centre) =>
            End.Boltzmann(well.Replace("x", "(q - c)"), new Dictionary<string, double> { ["c"] = centre });
        var problem = new BridgeProblem(Inertial, horizon, At(0), At(way));
        Bridge bridge = Bridge.Train(problem.MinimisingEntropyProduction());
        IReadOnlyDictionary<string, double> found = bridge.Evaluate(5 * Paths).Numbers;

        double least = Beta * Inertial.Mass / Inertial.Tau * way * way / horizon;
        Assert.True(bridge.Converged);
        Assert.Equal(least, found["entropy_production"], (0.03 * least) + (3 * found["entropy_production_error"]));
    }

    /// <summary>
    /// By linear response, a slow change u of log σ dissipates (σ²/D + τ) u², least along a geodesic.
    /// </summary>
    [Fact]
    public void WithInertiaASlowCompressionDissipatesItsSquaredThermodynamicLength()
    {
        const double Horizon = 60;
        var problem = new BridgeProblem(Inertial, Horizon, End.Boltzmann("0.4 * q^2"), End.Boltzmann("0.9 * q^2"));
        IReadOnlyDictionary<string, double> found = Bridge
            .Train(problem.MinimisingEntropyProduction())
            .Evaluate(5 * Paths)
            .Numbers;

        double diffusivity = Inertial.Tau / (Inertial.Mass * Beta);
        double Speed(double spread) => Math.Sqrt((spread * spread / diffusivity) + Inertial.Tau) / spread;
        double length = MathNet.Numerics.Integrate.OnClosedInterval(
            Speed,
            Math.Sqrt(1 / (1.8 * Beta)),
            Math.Sqrt(1 / (0.8 * Beta))
        );
        double least = length * length / Horizon;
        Assert.Equal(least, found["entropy_production"], (0.03 * least) + (3 * found["entropy_production_error"]));
    }

    [Fact]
    public void ASlowCompressionInThePlaneIsResolved()
    {
        const double Horizon = 45;
        var problem = new BridgeProblem(Viscous, Horizon, End.Boltzmann("sum(q^2)"), End.Boltzmann("2 * sum(q^2)"), 2);
        Bridge bridge = Bridge.Train(problem.MinimisingEntropyProduction());
        IReadOnlyDictionary<string, double> found = bridge.Evaluate(Paths).Numbers;

        double least = 2 * Math.Pow(Math.Sqrt(0.5) - 0.5, 2) / (Mobility * Horizon);
        Assert.True(bridge.Converged);
        Assert.InRange(found["entropy_production_error"], 0, 0.05 * least);
        Assert.Equal(least, found["entropy_production"], 4 * found["entropy_production_error"]);
    }

    [Theory]
    [InlineData("{minimise: heat}", "entropy_production")]
    [InlineData("{regularisation: 0.1}", "goes with")]
    [InlineData("{minimize: entropy_production, regularisation: 0}", "no minimum")]
    [InlineData("{minimise: entropy_production, regularisation: -1}", "from 0 up")]
    public void ABadObjectiveIsRefusedWithItsCause(string objective, string cause)
    {
        string config = scratch.Write(
            "bad.yaml",
            $$"""
            dynamics: {kind: underdamped, beta: 2, mass: 0.5, tau: 0.4}
            horizon: 2
            objective: {{objective}}
            initial: {potential: q^2}
            final: {potential: q^4}
            """
        );

        Assert.Contains(cause, Assert.Throws<InputException>(() => BridgeConfig.Load(config).Problem).Message);
    }

    /// <summary>From N(0, 1/(2β)) to N(way, 1/(3β)) along each axis, in a time of 2.4.</summary>
    private static BridgeProblem Gaussians(Dynamics dynamics, double way, int dimension = 1)
    {
        End final = End.Boltzmann("1.5 * sum((q - way)^2)", new Dictionary<string, double> { ["way"] = way });
        return new BridgeProblem(dynamics, 2.4, End.Boltzmann("sum(q^2)"), final, dimension);
    }

    private static double LeastBetweenGaussians(double way)
    {
        double narrowing = Math.Sqrt(1 / (2 * Beta)) - Math.Sqrt(1 / (3 * Beta));
        return ((way * way) + (narrowing * narrowing)) * Beta / (Mobility * 2.4);
    }
}
