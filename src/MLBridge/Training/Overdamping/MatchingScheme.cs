using MLBridge.Estimators;
using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// Iterative Markovian fitting, for a final end of samples, which gives no density for a multiplier to divide by. Each
/// direction walks from true samples of its start, and the other fits Brownian bridges back along those pairs. So each
/// network always aims at true samples, and errors in the ends do not add up. The Schrödinger bridge is the fixed point.
/// With little noise that alone mends the ends very slowly, so the walks' ends are first nudged onto the true samples.
/// </summary>
internal sealed class MatchingScheme : IScheme
{
    private readonly Direction[] directions;
    private readonly Recent<Simulation>[] simulations;
    private readonly Lazy<Walker> gains;

    public MatchingScheme(Setting setting)
    {
        (Direction forward, Direction backward) = Direction.Both(setting);
        directions = [forward, backward];
        simulations = Array.ConvertAll(directions, direction => direction.Simulations());
        Learners = Array.ConvertAll(directions, direction => direction.Matching(direction.Name));
        gains = new(() =>
        {
            var program = new PathProgram { Antithetic = true };
            Expr losses = forward.MatchingLoss(program, forward.Ahead.Velocity, forward.Field.Velocity);
            program.Output(losses[0] - losses[1]);
            return setting.Backend.Compile(program);
        });
    }

    public Drift Drift => directions[0].Field;

    public VelocityField Guide => directions[1].Field;

    public Func<Expr, Expr>? Multiplier => null;

    public TerminalMeasure TerminalMeasure => TerminalMeasure.KolmogorovSmirnov;

    public int MeasureEvery => 5;

    public IReadOnlyDictionary<string, nn.Module> Modules => directions.ToDictionary(direction => direction.Name, direction => (nn.Module)direction.Field);

    public IReadOnlyList<Learner> Learners { get; }

    /// <summary>For how many iterations in a row the drift has done clearly better on its own samples than on held-out ones.</summary>
    public double[] Numbers { get; set; } = [0];

    /// <summary>The networks are made as the Gaussian bridge, which is the warm start.</summary>
    public void Start(ulong seed)
    {
    }

    public Preparation Prepare(IterationPlan plan)
    {
        // The held-out samples walk along, to be judged by, but are not fitted.
        Tensor held = directions[1].From.Unseen(plan.Paths / 4, 0);
        int count = plan.Paths + (int)held.shape[0];
        Tensor[] starts = [directions[0].From.Draw(count, Seeds.Derive(plan.Seed, "initial")), cat([directions[1].From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "final")), held])];
        Tensor[] wanted = [directions[1].From.Draw(count, Seeds.Derive(plan.Seed, "wanted")), starts[0]], ends = [empty_like(starts[0]), empty_like(starts[0])];
        (Tensor States, Tensor Costs)[] walks = [.. starts.Select((rows, side) => Simulator(side, plan).Run(rows, Seeds.Derive(plan.Seed, side)))];
        directions[0].Backend.InParallel(2, side => ends[side].copy_(SlicedTransport.Move(walks[side].States, wanted[side], Seeds.Derive(plan.Seed, ~side))));

        // Gains over the Gaussian bridge on the same pairs, as the losses themselves are mostly the bridges' own noise.
        Tensor each = gains.Value.Run([ends[1], starts[1]], Seeds.Derive(plan.Seed, "gain"), 4)[0].view(-1, 4).mean([1]), unseen = each.narrow(0, plan.Paths, held.shape[0]);
        double own = each.narrow(0, 0, plan.Paths).mean().ToNumber();
        double error = unseen.std().ToNumber() / Math.Sqrt(held.shape[0] / directions[1].From.CorrelationTime);
        Numbers[0] = own > 0 && own - unseen.mean().ToNumber() > (0.25 * own) + error ? Numbers[0] + 1 : 0;
        return new Preparation(
            [new Lesson(Learners[0], [ends[1].narrow(0, 0, plan.Paths), starts[1].narrow(0, 0, plan.Paths)]), new Lesson(Learners[1], [ends[0], starts[0]])],
            walks[0].Costs.mean().ToNumber())
        {
            IsMemorising = Numbers[0] >= 3,
        };
    }

    public double Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        Tensor starts = directions[0].From.Unseen(1 << 14, seed);
        Tensor reached = Simulator(0, plan).Run(starts, seed).States;
        Tensor wanted = directions[0].To.Unseen(1 << 14, seed);
        return KolmogorovSmirnov.BeyondNoise(directions[0].Backend, reached, wanted, directions[0].To.Telling);
    }

    private Simulation Simulator(int side, IterationPlan plan) => simulations[side][plan.Steps * Math.Max(1, directions[side].Field.SimulationSteps / 128)];
}
