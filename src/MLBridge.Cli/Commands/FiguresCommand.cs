using System.CommandLine;
using System.Text;
using MathNet.Numerics.LinearAlgebra;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Cli.Plots;
using MLBridge.Configs;
using MLBridge.Paper;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class FiguresCommand : Verb
{
    private readonly Option<string?> output;
    private readonly Option<string?> only;
    private readonly Option<bool> quick;
    private readonly ComputeFlags compute;

    public FiguresCommand()
        : base(
            "figures",
            "Reproduce the paper's six figures, each over its reference, as pictures and as CSV.",
            "figures --quick\nfigures --only 2,4 --out results"
        )
    {
        output = AddOption<string?>("--out", "FOLDER", "Where the files go. Default: figures.");
        only = AddOption<string?>("--only", "LIST", "The numbers of the figures to make, such as 1,4. Default: all.");
        quick = AddOption<bool>("--quick", null, "Use fewer points and paths than the paper.");
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        string folder = session.Get(output) ?? "figures",
            list = session.Get(only) ?? "1,2,3,4,5,6";
        int[] numbers =
        [
            .. list.Split(',', StringSplitOptions.TrimEntries)
                .Distinct()
                .Select(word =>
                    word is [>= '1' and <= '6' and var digit]
                        ? digit - '0'
                        : throw new InputException(
                            $"--only is {UserText.Quote(list)}. Give numbers from 1 to 6 with commas between them, such as 1,4."
                        )
                ),
        ];

        // The paper's points reach far into the tails, where estimates are sure to be doubtful. The tables have their errors.
        ComputeOptions options = session.Compute(compute) with { Logger = NullLogger.Instance };
        bool brief = session.Get(quick);
        var overdamped = new OverdampedFigures(brief, options);
        Figure.WarnWithoutFont(session.Logger);
        session.Out.WriteLine("figure,measure,value");
        foreach (int number in numbers)
        {
            session.Logger.LogInformation("making figure {Number}", number);
            (PaperFigure Data, Func<PaperFigure, Figure> Draw) made = number switch
            {
                1 => (RelaxationFigure.Make(brief, options), PaperPlots.Relaxation),
                2 => (overdamped.Density(), PaperPlots.Density),
                3 => (UnderdampedFigures.Density(brief, options), PaperPlots.JointDensity),
                4 => (overdamped.ValueGradient(), PaperPlots.ValueGradient),
                5 => (UnderdampedFigures.Stationarity(brief, options), PaperPlots.Stationarity),
                _ => (overdamped.Trained(brief ? null : PublishedTraining()), PaperPlots.Trained),
            };
            string stem = Path.Join(folder, $"figure{number}"),
                measures = string.Concat(
                    made.Data.Measures.Select(measure =>
                        FormattableString.Invariant($"{number},{measure.Name},{measure.Value:G4}\n")
                    )
                );
            TableWriter.Write(
                stem + ".csv",
                session.Out,
                made.Data.Columns,
                CreateMatrix.DenseOfRowArrays(made.Data.Rows).ToArray()
            );
            OutputFile.Write(stem + "-measures.csv", stream =>
                stream.Write(Encoding.UTF8.GetBytes("figure,measure,value\n" + measures))
            );
            made.Draw(made.Data).Save(stem + ".png");
            session.Out.Write(measures);
            session.Out.Flush();
        }

        session.Logger.LogInformation("the pictures and tables are in {Folder}", folder);
    }

    /// <summary>The paper's network and schedule, from the example config that the program carries.</summary>
    private static TrainingOptions PublishedTraining()
    {
        const string Name = "configs/paper-as-published.yaml";
        using var reader = new StreamReader(
            typeof(FiguresCommand).Assembly.GetManifestResourceStream(Name)
                ?? throw new FileNotFoundException($"this build lacks {Name}.")
        );
        return Config.Parse(reader.ReadToEnd(), Name, []).Training;
    }
}
