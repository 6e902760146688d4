using System.CommandLine;

namespace MLBridge.Cli;

internal sealed class PredictCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<string> at;
    private readonly TableFlags tables;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public PredictCommand()
        : base(
            "predict",
            "Give the trained ∇U, which is minus the force, and any U at a table of times and positions.",
            "predict checkpoints/example --at points.csv"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        at = AddOption<string>("--at", "POINTS", "A table with the columns t and q, or t, q1, q2, ….", required: true);
        tables = new TableFlags(this);
        output = AddTableOutput();
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session));
        int dimension = bridge.Problem.Dimension;
        PointTable points = tables.ReadPoints(session, bridge, session.Get(at)!, withMomenta: false);
        double[,] gradients = bridge.Gradient(points.Times, points.States);
        double[]? energies = bridge.HasPotential ? bridge.Potential(points.Times, points.States) : null;
        string[] slopes = NumberTable.VectorColumns("grad_u", dimension);
        string[] columns = energies is null ? slopes : [.. slopes, "u"];
        double Cell(int row, int column) => column < dimension ? gradients[row, column] : energies![row];
        tables.Write(session, bridge, points.With(columns, Cell), points.Ids, session.Get(output));
    }
}
