cases:
  - name: another process does not close the session
    input: |
      Mar  2 09:00:01 web1 su(pam_unix)[10]: session opened for user news by (uid=0)
      Mar  2 09:00:02 web1 su(pam_unix)[11]: session closed for user news
    expect:
      - {verdict: bad, cause: end, key: {pid: 10}}
  - name: the sample leaves one session open
    file: sample.log
    expect:
      - {verdict: bad, cause: end, key: {pid: 4230}, since: {line: 4}}
  - name: a process that gets the same pid days later does not close the session
    input: |
      Mar  2 09:00:01 web1 su(pam_unix)[10]: session opened for user news by (uid=0)
      Mar  5 09:00:01 web1 su(pam_unix)[10]: session opened for user mail by (uid=0)
      Mar  5 09:00:02 web1 su(pam_unix)[10]: session closed for user mail
    expect:
      - {verdict: bad, line: 2, since: {line: 1}}
