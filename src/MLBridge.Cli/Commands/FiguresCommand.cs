using System.CommandLine;
using System.Text;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Cli.Plots;

namespace MLBridge.Cli;

internal sealed class FiguresCommand : Verb
{
    private const string Header = "figure,measure,value";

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
        string folder = session.Get(output) ?? "figures";
        int[] numbers = Numbers(session.Get(only) ?? "1,2,3,4,5,6");

        // The paper's points reach far into the tails, where estimates are sure to be doubtful. The tables show it.
        ComputeOptions options = compute.Read(session).ApplyTo(new ComputeOptions()) with
        {
            Logger = NullLogger.Instance,
        };
        ChartPainter.WarnWithoutFont(session.Logger);
        session.Out.WriteLine(Header);
        foreach (int number in numbers)
        {
            session.Logger.LogInformation("making figure {Number}", number);
            PaperFigure figure = PaperFigure.Make(number, session.Get(quick), options);
            string stem = Path.Join(folder, figure.Chart.Name);
            string measures = string.Concat(
                figure.Measures.Select(measure =>
                    FormattableString.Invariant($"{number},{measure.Key},{measure.Value:G4}\n")
                )
            );
            figure.Table.Write(stem + ".csv");
            SafeFiles.Write(stem + "-measures.csv", Encoding.UTF8.GetBytes($"{Header}\n{measures}"));
            ChartPainter.SavePictures(figure.Chart, folder);
            session.Out.Write(measures);
            session.Out.Flush();
        }

        session.Logger.LogInformation("the pictures and tables are in {Folder}", folder);
    }

    private static int[] Numbers(string list)
    {
        string[] words = list.Split(',', StringSplitOptions.TrimEntries);
        if (!words.All(word => word is [>= '1' and <= '6']))
        {
            throw new UsageException(
                $"--only is '{list}'. Give numbers from 1 to 6 with commas between them, such as 1,4."
            );
        }

        return [.. words.Distinct().Select(word => word[0] - '0')];
    }
}
