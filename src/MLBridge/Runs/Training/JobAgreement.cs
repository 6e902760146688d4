using System.Text;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>Compares what the ranks of a job were asked for.</summary>
internal static class JobAgreement
{
    private const char Separator = '\0';
    private const int ShownDigits = 16;

    /// <exception cref="InputException">On every rank, if any differs from rank 0.</exception>
    public static void Require(ICollectives ranks, IEnumerable<string> phrases)
    {
        byte[] own = Encoding.UTF8.GetBytes(string.Join(Separator, phrases));
        string[][] jobs = [.. ranks.Exchange(own).Select(job => Encoding.UTF8.GetString(job).Split(Separator))];
        int other = Array.FindIndex(jobs, job => !job.SequenceEqual(jobs[0]));
        if (other < 0)
        {
            return;
        }

        string Difference(string[] job, string[] from) => job.Except(from).FirstOrDefault() ?? "no such thing";
        throw new InputException(
            $"the ranks were given different jobs: rank 0 has {Difference(jobs[0], jobs[other])}, and rank {other} "
                + $"has {Difference(jobs[other], jobs[0])}. Give all the same arguments and files, or set "
                + $"{Launcher.SwitchVariable}=0 to make each process a job of its own."
        );
    }

    /// <summary>The settings, and a phrase for each file but checkpoints, which come and go in training.</summary>
    public static IEnumerable<string> Describe(IEnumerable<string> settings, IEnumerable<string> files) =>
        settings.Concat(
            NamedFiles
                .Existing(files)
                .Where(file => Path.GetExtension(file) != RunLayout.CheckpointExtension)
                .Where(FileIdentity.HoldsData)
                .Select(file => $"{Path.GetFullPath(file)} with the SHA-256 {ShortHash(file)}")
        );

    private static string ShortHash(string file)
    {
        try
        {
            return SampleCopies.Hash(file)[..ShownDigits] + "…";
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Whatever needs the file says why.
            return "unknown";
        }
    }
}
